"""The R functions that are read: their arguments in R's order, and which of those cannot change a model."""

FORMALS = {
    "lm": "formula data subset weights na.action method model x y qr singular.ok contrasts offset ...",
    "glm": "formula family data weights subset na.action start etastart mustart offset control model method x y "
    "singular.ok contrasts ...",
    "glm.nb": "formula data weights subset na.action start etastart mustart control method model x y contrasts ... "
    "init.theta link",
    "lmer": "formula data REML control start verbose subset weights na.action offset contrasts devFunOnly",
    "glmer": "formula data family control start verbose nAGQ subset weights na.action offset contrasts mustart "
    "etastart devFunOnly",
    "glmmTMB": "formula data family ziformula dispformula weights offset contrasts na.action se verbose doFit control "
    "REML start map sparseX priors subset",
    "gam": "formula family data weights subset na.action offset method optimizer control scale select knots sp min.sp "
    "H gamma fit paraPen G in.out drop.unused.levels drop.intercept nei discrete ...",
    "bam": "formula family data weights subset na.action offset method control select scale gamma knots sp min.sp "
    "paraPen chunk.size rho AR.start discrete cluster nthreads gc.level use.chol samfrac coef drop.unused.levels G "
    "fit drop.intercept in.out ...",
    "gamm": "formula random correlation family data weights subset na.action knots control niterPQL verbosePQL method "
    "drop.unused.levels mustart etastart ...",
    "gamm4": "formula random family data weights subset na.action knots drop.unused.levels REML control start "
    "verbose ...",
    "lme": "fixed data random correlation weights subset method na.action control contrasts keep.data",
    "gls": "model data correlation weights subset method na.action control verbose",
    "brm": "formula data family prior autocor data2 cov_ranef sample_prior sparse knots drop_unused_levels stanvars "
    "stan_funs fit save_pars save_ranef save_mevars save_all_pars init inits chains iter warmup thin cores threads "
    "opencl normalize control algorithm backend future silent seed save_model stan_model_args file file_compress "
    "file_refit empty rename ...",
}
FORMALS["glmer.nb"] = FORMALS["glmer"].replace(" family", "") + " ..."  # it hands its arguments to glmer

# How R searches for its estimates, and what it prints or keeps.
IGNORED = frozenset(
    """REML method optimizer control nb.control initCtrl start etastart mustart init.theta interval tol nAGQ epsilon
    maxit trace verbose model x y qr singular.ok devFunOnly se doFit sparseX gamma fit in.out nei discrete chunk.size
    cluster nthreads gc.level use.chol samfrac coef niterPQL verbosePQL keep.data drop.unused.levels sparse
    drop_unused_levels save_pars save_ranef save_mevars save_all_pars init inits init_r threads threads_per_chain
    opencl normalize algorithm backend future silent refresh open_progress save_warmup save_model stan_model_args
    output_dir file file_compress file_refit empty rename max_treedepth""".split()  # noqa: SIM905
)

_SMOOTHNESS = "Each smooth's wiggliness is estimated, under a prior that sf.prior(..., kind='sds') can change."
REASONS = {
    **dict.fromkeys(("sp", "min.sp", "H"), _SMOOTHNESS),
    **dict.fromkeys(
        ("stanvars", "stan_funs"), "No Stan code is run here. to_pymc() gives a model that you can extend."
    ),
    "paraPen": "Parametric terms take priors here, not penalty matrices.",
    "G": "It is an R object, which cannot be seen from here.",
    "map": "It ties or fixes glmmTMB's own parameters. To hold one still, give it a constant() prior with priors=.",
    "priors": "Give priors as brm()'s prior =, or as sf.prior(...) in the priors= of sf.fit.",
}

# So that a call of one of these is told why it is not read.
OTHERS = frozenset(
    """aov nls nlme nlmer gnls glmmPQL glmmadmb MCMCglmm stan_glm stan_glmer stan_lmer stan_gamm4 brm_multiple inla
    clm clmm polr multinom zeroinfl hurdle betareg coxph survreg rma rma.mv sdmTMB gamlss fitme rlm rq geeglm pgls
    phylolm update""".split()  # noqa: SIM905
)
