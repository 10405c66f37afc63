# Rscript densities.R writes densities.csv: glmmTMB 1.1.5's log likelihood of ten rows, with every parameter held still.
library(glmmTMB)

counts <- c(0, 0, 1, 1, 2, 3, 3, 5, 8, 21)
amounts <- c(0, 0, 0.004, 0.3, 0.9, 1.4, 2.2, 3.1, 7.5, 19)
shares <- amounts / 20
cases <- list(
  list("nbinom1", nbinom1(), counts), list("compois", compois(), counts),
  list("truncated_compois", truncated_compois(), counts + 1), list("truncated_nbinom1", truncated_nbinom1(), counts + 1),
  list("hurdle_nbinom1", truncated_nbinom1(), counts), list("zero_inflated_compois", compois(), counts),
  list("tweedie", tweedie(), amounts), list("zero_inflated_tweedie", tweedie(), amounts),
  list("hurdle_gamma", ziGamma("log"), amounts),
  list("zero_inflated_beta", beta_family(), shares), list("beta_binomial", betabinomial(), pmin(counts, 9))
)
rows <- lapply(cases, function(case) {
  name <- case[[1]]
  zeros <- grepl("^(zero|hurdle)", name)
  start <- list(beta = 0.7, betad = 0.4)
  if (zeros) start$betazi <- qlogis(0.3)
  if (grepl("tweedie", name)) start$psi <- qlogis(0.35)
  formula <- if (name == "beta_binomial") cbind(y, 9 - y) ~ 1 else y ~ 1
  setup <- glmmTMB(formula, data.frame(y = case[[3]]), case[[2]], if (zeros) ~1 else ~0, start = start, doFit = FALSE)
  objective <- with(setup, TMB::MakeADFun(data.tmb, parameters, map = mapArg, silent = TRUE, DLL = "glmmTMB"))
  data.frame(family = name, y = paste(case[[3]], collapse = " "), log_likelihood = -c(objective$fn(objective$par)))
})
write.csv(do.call(rbind, rows), "densities.csv", row.names = FALSE)
