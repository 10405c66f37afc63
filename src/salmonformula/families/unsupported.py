"""Other packages' families that this one lacks, each with the true reason."""

_NOT_A_LIKELIHOOD = "It is a rule for variances and no distribution, so it has no posterior."

UNSUPPORTED = {
    "com_poisson": "That is brms's form, whose mu is near the mode. compois is the same distribution by its mean, as "
    "in glmmTMB, so its coefficients mean something else.",
    "quasipoisson": f"{_NOT_A_LIKELIHOOD} Among distributions, nbinom1 has its variance, a multiple of the mean.",
    "quasibinomial": f"{_NOT_A_LIKELIHOOD} A distribution of overdispersed successes, with another variance, is "
    "beta_binomial.",
    "quasi": _NOT_A_LIKELIHOOD,
    "ordbeta": "zero_one_inflated_beta takes such data too, but is another model: its zeros and ones do not follow "
    "the mean's predictor.",
    **dict.fromkeys(("ziplss", "zip"), "mgcv's is a hurdle whose zeros have a cloglog link, which `hu` cannot have."),
    **dict.fromkeys(
        ("multinomial", "dirichlet", "dirichlet_multinomial", "logistic_normal", "mvn", "wiener"),
        "A response here is one number for each row.",
    ),
    **dict.fromkeys(("cox", "cox.ph"), "There is no baseline hazard of free shape."),
    "mixture": "The only mixtures are those with zeros: zero_inflated_ and hurdle_.",
    **dict.fromkeys(
        (
            "genpois", "nbinom12", "bell", "negbinomial2", "discrete_weibull", "exgaussian", "shifted_lognormal",
            "frechet", "gen_extreme_value", "asym_laplace", "von_mises", "xbeta", "gevlss", "gumbls", "shash",
        ),
        "sf.custom_family() makes a family of any PyMC distribution.",
    ),
    **dict.fromkeys(("sratio", "cratio", "acat"), "The only ordinal family is cumulative, which is another model."),
}  # fmt: skip
