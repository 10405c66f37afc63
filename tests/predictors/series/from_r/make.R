# Writes table.csv and answers.json. Run it in this folder.
library(nlme)
library(glmmTMB)
set.seed(1)
d <- expand.grid(year = 2001:2016, site = sprintf("s%02d", 1:12), stringsAsFactors = FALSE)
series <- function(rho) c(replicate(12, arima.sim(list(ar = rho), 16) * sqrt(1 - rho^2)))
d$x <- round(rnorm(192), 2)
d$gear <- ifelse(d$site < "s07", "net", "trap")
d$when <- round(d$year - 2010 + runif(192, -0.4, 0.4), 2)
d$y <- round(2 + 0.5 * d$x + rep(rnorm(12), each = 16) + series(0.6) * ifelse(d$gear == "net", 1, 2), 2)
d$swings <- round(0.5 * d$x + series(-0.5), 2)
d$count <- rpois(192, exp(2.5 + 0.3 * d$x + 0.6 * series(0.6)))
d <- d[sample(192, 160), ]
write.csv(d, "table.csv", row.names = FALSE)

# By maximum likelihood, so that our likelihood at these values must equal theirs.
of_gls <- function(fit) list(
  b = unname(coef(fit)), sigma = fit$sigma, log_likelihood = c(logLik(fit)),
  cor = unname(coef(fit$modelStruct$corStruct, unconstrained = FALSE))
)
unequal <- gls(y ~ x, d, corAR1(form = ~ year | site), varIdent(form = ~ 1 | gear), method = "ML")
sigmas <- unequal$sigma * coef(unequal$modelStruct$varStruct, unconstrained = FALSE, allCoef = TRUE)
mixed <- lme(y ~ x, d, ~ 1 | site, corAR1(form = ~ year | site))
of_tmb <- function(formula) {
  fit <- suppressWarnings(glmmTMB(formula, d, poisson))
  covariance <- VarCorr(fit)$cond$site
  list(
    b = unname(fixef(fit)$cond), se = unname(sqrt(diag(vcov(fit)$cond))), sd = sqrt(covariance[1, 1]),
    theta = unname(getME(fit, "theta")), fitted = round(unname(predict(fit)), 3)
  )
}
jsonlite::write_json(list(
  gaps = of_gls(gls(y ~ x, d, corAR1(form = ~ year | site), method = "ML")),
  negative = of_gls(gls(swings ~ x, d, corAR1(-0.3, form = ~ year | site), method = "ML")),
  in_order = of_gls(gls(y ~ x, d, corAR1(form = ~ 1 | site), method = "ML")),
  continuous = of_gls(gls(y ~ x, d, corCAR1(form = ~ when | site), method = "ML")),
  unequal = c(of_gls(unequal), list(sigmas = unname(sigmas[c("net", "trap")]))),
  mixed = list(b = unname(fixef(mixed)), se = unname(sqrt(diag(vcov(mixed))))),
  ar1 = of_tmb(count ~ x + ar1(0 + factor(year) | site)),
  intercept = of_tmb(count ~ x + ar1(factor(year) | site)),
  ou = of_tmb(count ~ x + ou(0 + numFactor(year) | site))
), "answers.json", auto_unbox = TRUE, digits = 10)
