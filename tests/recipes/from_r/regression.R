# Families, formulas for further parameters, group effects and priors: lm, glm, glmmTMB, or the density written out.
source("common.R")
library(splines)
suppressMessages(library(glmmTMB))
options(warn = 2)  # a fit that did not converge is no answer
set.seed(1)

# Sites have 2 to about 40 rows, the Dee is rare, no year is 2001, and some temperatures are missing.
n <- 900
sites <- data.frame(site = 1:90, catchment = sample(rep(1:30, 3)))
sites$river <- c("Dee", "Usk", "Wye")[findInterval(sites$catchment, c(1, 4, 15))]
sites$bank <- sample(rep(c("open", "wooded"), c(50, 40)))
d <- sites[c(1:90, 1:90, sample(90, n - 180, TRUE, rgamma(90, 2))), ]
d$year <- sample(setdiff(1990:2020, 2001), n, TRUE)
d$temp <- round(rnorm(n, 11, 2), 1)
d$depth <- round(15 + rgamma(n, 4, 0.13))
d$area <- round(runif(n, 40, 400))
d$tagged <- sample(3:40, n, TRUE)
d <- within(d, {
  eta <- 0.2 * (temp - 11) + c(Dee = 0, Usk = 0.5, Wye = -0.4)[river]
  u <- rnorm(90, 0, 0.6)[site]
  empty <- runif(n) < plogis(-1 + 0.03 * (depth - 45) + c(Dee = 0.3, Usk = -0.5, Wye = 0.2)[river])
  length <- round(rnorm(n, 80 + 10 * eta, exp(1 + 0.012 * depth + 0.5 * (river == "Usk"))), 1)
  wild <- round(80 + 10 * eta + exp(1 + 0.01 * depth) * rt(n, ifelse(bank == "open", 2, 3)), 1)
  mass <- signif(rgamma(n, k <- c(Dee = 3, Usk = 9, Wye = 5)[river], k / exp(3 + eta)), 3)
  cover <- signif(rbeta(n, plogis(eta - 0.5) * exp(1.8 + 0.015 * depth), plogis(0.5 - eta) * exp(1.8 + 0.015 * depth)),
    3)
  state <- ifelse(runif(n) < plogis(2 * eta), "present", "absent")
  back <- rbinom(n, tagged, plogis(eta + u - 1))
  fry <- rnbinom(n, mu = area * exp(eta - 3), size = c(Dee = 2, Usk = 5, Wye = 1.5)[river])
  parr <- rpois(n, area * exp(eta - 4)) * !empty
  count <- rnbinom(n, mu = area * exp(eta + u - 2.5), size = c(Dee = 3, Usk = 5, Wye = 2)[river]) * !empty
  redds <- rpois(n, exp(1 + eta + u / 2 + rnorm(30, 0, 0.7)[catchment] + rnorm(31, 0, 0.3)[year - 1989]))
  growth <- round(rnorm(n, 30 + 5 * eta + 8 * u + (2 * u + rnorm(90, 0, 1.2)[site]) * (temp - 11), 2), 1)
  condition <- round(rnorm(n, 100 + 5 * eta + 10 * u * ifelse(bank == "open", 1, 2.5), 4), 1)
  fat <- round(rnorm(n, 50 + 5 * eta + 4 * rt(90, 3)[site], 4), 1)
  temp[sample(n, 12)] <- NA
  rm(eta, u, empty, k)
})
all_rows <- saved(d, "regression")
d <- na.omit(all_rows)
x <- model.matrix(~ temp + river, d)
slopes <- function(...) coefs(~ temp + river, d, ...)

# glmmTMB reports a family's own parameter, and a group's sds and correlation, on other scales.
keep_tmb <- function(recipe, response, fit, further = NULL, zero = NULL, groups = NULL) {
  tables <- coef(summary(fit))
  keep_coefficients(recipe, response, tables$cond)
  natural <- function(name, b, se, inverse) {
    keep(recipe, response, setNames(inverse(b), name), se * abs(numDeriv::grad(inverse, b)))
  }
  own <- summary(fit$sdr, "fixed")
  if (identical(further, "sigma")) {
    row <- own[startsWith(rownames(own), "betad"), ]
    natural("(sigma)", row[1], row[2], function(b) exp(b * log(sigma(fit)) / row[1]))
  } else if (!is.null(further) && is.null(tables$disp)) {
    row <- own[startsWith(rownames(own), "betad"), ]
    natural(sprintf("(%s)", further), row[1], row[2], exp)
  } else if (!is.null(further)) {
    keep_coefficients(recipe, further, tables$disp)
  }
  if (!is.null(zero) && nrow(tables$zi) == 1) {
    natural(sprintf("(%s)", zero), tables$zi[1], tables$zi[2], plogis)
  } else if (!is.null(zero)) {
    keep_coefficients(recipe, zero, tables$zi)
  }
  theta <- own[rownames(own) == "theta", , drop = FALSE]
  for (i in seq_along(groups)) {
    natural(groups[i], theta[i, 1], theta[i, 2], if (startsWith(groups[i], "cor")) \(b) b / sqrt(1 + b^2) else exp)
  }
}

## Families

z <- model.matrix(~ depth + river, d)
spread <- list(length = slopes(58, 2, 5, -4), sigma = coefs(~ depth + river, d, 1, 0.01, 0.5, 0.1))
ml("sigma formula", spread, \(b) dnorm(d$length, linear(x, b$length), exp(linear(z, b$sigma)), log = TRUE))

student <- function(y, mu, sigma, nu) dt((y - mu) / sigma, nu, log = TRUE) - log(sigma)
ml("student", list(wild = c(slopes(58, 2, 5, -4), "(sigma)" = 4, "(nu)" = 2.5)), function(b) {
  student(d$wild, linear(x, b$wild), b$wild["(sigma)"], b$wild["(nu)"])
})
start <- list(wild = slopes(58, 2, 5, -4), sigma = coefs(~depth, d, 1, 0.01), nu = coefs(~bank, d, 0.7, 0.4))
ml("nu formula", start, function(b) {
  student(d$wild, linear(x, b$wild), exp(b$sigma[1] + b$sigma[2] * d$depth),
    exp(b$nu[1] + b$nu[2] * (d$bank == "wooded")))
})

new <- data.frame(temp = c(7, 11, 16), river = factor(c("Dee", "Usk", "Wye")), depth = c(20, 45, 90),
  area = c(1, 100, 300))
x_new <- model.matrix(~ temp + river, new)
fit <- ml("lognormal", list(mass = c(slopes(0.8, 0.2, 0.5, -0.4), "(sigma)" = 0.5)), function(b) {
  dlnorm(d$mass, linear(x, b$mass), b$mass["(sigma)"], log = TRUE)
})
keep_derived("lognormal", "predicted", fit, \(b) exp(linear(x_new, b$mass) + b$mass[["(sigma)"]]^2 / 2))

keep_tmb("gamma", "mass", glmmTMB(mass ~ temp + river, d, Gamma("log"), dispformula = ~river), "shape")
keep_tmb("beta", "cover", glmmTMB(cover ~ temp + river, d, beta_family(), dispformula = ~depth), "phi")
keep_coefficients("bernoulli", "state", coef(summary(glm(state ~ temp + river, binomial, d))))
fit <- glmmTMB(cbind(back, tagged - back) ~ temp + river + (1 | site), d, binomial, REML = TRUE)
keep_tmb("binomial", "back", fit, groups = "sd(1 | site)")
fit <- glmmTMB(fry ~ temp + river + offset(log(area)), d, nbinom2, dispformula = ~river)
keep_tmb("negbinomial", "fry", fit, "shape")

keep_predicted <- function(recipe, fit) {
  predicted <- predict(fit, new, type = "response", se.fit = TRUE)
  keep(recipe, "predicted", unname(predicted$fit), predicted$se.fit)
}
fit <- glmmTMB(parr ~ temp + river + offset(log(area)), d, poisson, ~ depth + river,
               start = list(beta = c(-6, 0.2, 0.5, -0.4), betazi = c(-2, 0.03, -0.8, 0)))
keep_tmb("zero_inflated_poisson", "parr", fit, zero = "zi")
keep_predicted("zero_inflated_poisson", fit)
fit <- glmmTMB(count ~ temp + offset(log(area)) + (1 | site), d, nbinom2, ~depth, ~river,
               start = list(beta = c(-4.7, 0.2), betazi = c(-2, 0.03)))
keep_tmb("zero_inflated_negbinomial", "count", fit, "shape", "zi", "sd(1 | site)")

fit <- glmmTMB(parr ~ temp + river + offset(log(area)), d, truncated_poisson, ~ depth + river)
keep_tmb("hurdle_poisson", "parr", fit, zero = "hu")
keep_predicted("hurdle_poisson", fit)
fit <- glmmTMB(count ~ temp + river + offset(log(area)), d, truncated_nbinom2, ~1)
keep_tmb("hurdle_negbinomial", "count", fit, "shape", "hu")
keep_predicted("hurdle_negbinomial", fit)
keep_tmb("counts without zeros", "parr", glmmTMB(parr ~ temp + offset(log(area)), d[d$parr > 0, ], truncated_poisson))

## Group effects

fit <- glmmTMB(redds ~ temp + (1 | catchment) + (1 | catchment:site) + (1 | year), d, poisson, REML = TRUE)
keep_tmb("nested and crossed", "redds", fit, groups = c("sd(1 | catchment)", "sd(1 | catchment:site)", "sd(1 | year)"))

mixed <- function(recipe, formula, groups) {
  fit <- glmmTMB(formula, d, REML = TRUE)
  keep_tmb(recipe, all.vars(formula)[1], fit, "sigma", groups = groups)
}
both <- c("sd(1 | site)", "sd(temp | site)")
mixed("correlated slopes", growth ~ temp + (temp | site), c(both, "cor(1, temp | site)"))
mixed("uncorrelated slopes", growth ~ temp + (1 | site) + (0 + temp | site), both)
mixed("a slope alone", growth ~ temp + (0 + temp | site), both[2])
d$open <- 1 * (d$bank == "open")
d$wooded <- 1 - d$open
mixed("an sd for each level", condition ~ temp + (0 + open | site) + (0 + wooded | site),
      c("sd(1 | site)[open]", "sd(1 | site)[wooded]"))

# Each site's Student effect is integrated out on a grid.
grid <- seq(-80, 80, 0.25)
for (df in c(3, 8)) {
  start <- list(fat = c(coefs(~temp, d, 39, 1), "sd(1 | site)" = 4.5, "(sigma)" = 4.3))
  ml(paste("student effects, df", df), start, function(b) {
    r <- d$fat - b$fat[1] - b$fat[2] * d$temp
    sums <- rowsum(cbind(1, r, r^2), d$site)
    squares <- sums[, 3] - 2 * outer(sums[, 2], grid) + outer(sums[, 1], grid^2)
    log(exp(-squares / (2 * b$fat[4]^2) - sums[, 1] * log(b$fat[4])) %*% exp(student(grid, 0, b$fat[3], df)))
  })
}

# mgcv can leave one grouping out of a prediction and still give its standard error.
coded <- transform(d, catchment = factor(catchment), year = factor(year))
fit <- mgcv::gam(redds ~ temp + s(catchment, bs = "re") + s(year, bs = "re"), poisson, coded, method = "REML")
predicted <- predict(fit, coded[1:6, ], type = "response", se.fit = TRUE, exclude = "s(year)")
keep("one grouping of two", "predicted", as.vector(predicted$fit), predicted$se.fit)

## Terms, tables and priors

keep_lm <- function(recipe, response, formula, d) {
  fit <- lm(formula, d)
  keep_coefficients(recipe, response, coef(summary(fit)))
  keep_sigma(recipe, response, fit)
}
keep_lm("standardize", "length", length ~ temp * `log(depth)` + river,
        cbind(transform(d, temp = drop(scale(temp))), `log(depth)` = drop(scale(log(d$depth)))))
answers$term <- gsub("`", "", answers$term)
keep_lm("a reference year", "length", length ~ relevel(factor(year), ref = "2016"), all_rows)
keep_lm("unpenalised curves", "length", length ~ ns(temp, df = 4) + poly(depth, 2), d)

keep_lm("an offset of a log", "log(mass)", log(mass) ~ temp + offset(log(length)), d)
fit <- glm(cbind(back, tagged - back) ~ temp + offset(qlogis(ifelse(river == "Usk", 0.5, 0.3))), binomial, d)
keep_coefficients("an offset on a logit", "back", coef(summary(fit)))
predicted <- predict(fit, new, type = "response", se.fit = TRUE)
keep("an offset on a logit", "predicted", unname(predicted$fit), predicted$se.fit)

yearly <- unique(d[c("river", "year")])
yearly <- saved(transform(yearly, floods = rpois(nrow(yearly), 6)), "yearly")
keep_lm("a second table", "length", length ~ temp + floods, merge(d, yearly))

staged <- transform(d, stage = cut(tagged, c(0, 5, 20, 40), c("few", "some", "many")))
keep_lm("stage as a term", "length", length ~ stage * temp, staged)

start <- c(spread["length"], list(sigma_length = coefs(~depth, d, 1, 0.01),
  mass = c(coefs(~length, d, 0.5, 0.03), "(shape)" = 3)))
ml("several responses", c(start, list(fat = c(coefs(~temp, d, 39, 1), "(sigma)" = 7))), function(b) {
  with(all_rows, sum(dgamma(mass, b$mass[3], b$mass[3] / exp(b$mass[1] + b$mass[2] * length), log = TRUE))) +
    sum(dnorm(d$length, linear(x, b$length), exp(b$sigma_length[1] + b$sigma_length[2] * d$depth), log = TRUE)) +
    sum(dnorm(d$fat, b$fat[1] + b$fat[2] * d$temp, b$fat[3], log = TRUE))
})

fit <- glm(fry ~ river + offset(log(area) + 0.25 * temp), MASS::negative.binomial(2), d)
keep_coefficients("constants", "fry", coef(summary(fit, dispersion = 1)))

# With sigma known the posterior is normal. The intercept's prior is for its value at the mean temperature.
centred <- cbind(1, d$temp - mean(d$temp))
precision <- crossprod(centred) / 8^2 + diag(1 / c(0.3, 0.1)^2)
mode <- solve(precision, crossprod(centred, d$length) / 8^2 + c(75, 1) / c(0.3, 0.1)^2)
back <- rbind(c(1, -mean(d$temp)), c(0, 1))
keep("informative priors", "length", coefs(~temp, d, back %*% mode), sqrt(diag(back %*% solve(precision) %*% t(back))))

# An upper bound near the estimate leaves a truncated normal.
free <- solve(crossprod(centred), crossprod(centred, d$length))[2]
se <- 8 / sqrt(sum(centred[, 2]^2))
slope <- seq(1.9 - 10 * se, 1.9, length.out = 4001)
weight <- prop.table(dnorm(slope, free, se))
centre <- sum(weight * slope)
keep("a bound", "length", c(temp = centre), sqrt(sum(weight * (slope - centre)^2)))

write_answers("regression")
