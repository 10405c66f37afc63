"""The numbers by which compiled code knows its own densities, priors, links and curves."""

# The hand-tuned loops of `kernels.families`. Any other density is called as `kernels.densities` describes.
GAUSSIAN, STUDENT, GAMMA, BETA, BINOMIAL, POISSON, NEGBINOMIAL, BY_ADDRESS = range(8)
PLAIN_ZEROS, INFLATED_ZEROS, HURDLE_ZEROS = range(3)

(
    FLAT_PRIOR,
    CONSTANT_PRIOR,
    NORMAL_PRIOR,
    STUDENT_PRIOR,
    LOGISTIC_PRIOR,
    LAPLACE_PRIOR,
    GAMMA_PRIOR,
    INVERSE_GAMMA_PRIOR,
    LOGNORMAL_PRIOR,
    BETA_PRIOR,
    PARTIAL_CORRELATION_PRIOR,
) = range(11)

LINKS = ("identity", "log", "logit")
IDENTITY_LINK, LOG_LINK, LOGIT_LINK = range(3)

NO_CURVE, RICKER, BEVERTON_HOLT = range(3)
