# Stock-recruit curves by maximum likelihood, checked against lm and nls.
source("common.R")
set.seed(3)

# Stocks are in tens of thousands and skewed, and rivers have from 2 to about 20 years.
n <- 360
d <- data.frame(river = sprintf("R%02d", c(1:40, 1:40, sample(40, n - 80, TRUE, 1:40))),
  sst = round(rnorm(n, 9, 0.8), 1))
d <- within(d, {
  spawners <- round(rgamma(n, 2, 1 / 15000) + 500)
  alpha <- exp(1.2 + 0.3 * (sst - 9) + rnorm(40, 0, 0.4)[factor(river)] + rnorm(n, 0, 0.4))
  recruits <- round(alpha * spawners * exp(-spawners / 40000))
  smolts <- round(alpha * spawners / (1 + spawners / 9000))
  rm(alpha)
})
d <- saved(d, "stock_recruit")
stocks <- c(5000, 40000, 90000)
level <- function(b, sst = d$sst) b[[1]] + b[[2]] * sst
curve <- function(beta, ...) c(coefs(~sst, d, -1.5, 0.3), "(beta)" = beta, ...)
ricker <- function(b, s = d$spawners, ...) exp(level(b, ...) - b[[3]] * s) * s
beverton_holt <- function(b, s = d$spawners, ...) exp(level(b, ...)) * s / (1 + b[[3]] * s)

fit <- ml("ricker", list(recruits = curve(2.5e-5, "(sigma)" = 0.5)), function(b) {
  dlnorm(d$recruits, log(ricker(b$recruits)), b$recruits[4], log = TRUE)
})
stopifnot(all.equal(unname(coef(lm(log(recruits / spawners) ~ sst + I(-spawners), d))), unname(fit$b$recruits[1:3]),
  1e-4))
mean_at <- function(f, b, s) f(b, s, mean(d$sst)) * exp(b[[4]]^2 / 2)
keep_derived("ricker", "curve", fit, \(b) mean_at(ricker, b$recruits, stocks))
keep_derived("ricker", "peak", fit, \(b) c(top <- 1 / b$recruits[[3]], mean_at(ricker, b$recruits, top)))

fit <- ml("beverton_holt", list(smolts = curve(1e-4, "(sigma)" = 0.5)), function(b) {
  dlnorm(d$smolts, log(beverton_holt(b$smolts)), b$smolts[4], log = TRUE)
})
by_nls <- nls(log(smolts / spawners) ~ a + b * sst - log1p(beta * spawners), d, c(a = -1.5, b = 0.3, beta = 1e-4))
stopifnot(all.equal(unname(coef(by_nls)), unname(fit$b$smolts[1:3]), 1e-4))
keep_derived("beverton_holt", "curve", fit, \(b) mean_at(beverton_holt, b$smolts, stocks))
keep_derived("beverton_holt", "ceiling", fit, \(b) c(1 / b$smolts[[3]], mean_at(beverton_holt, b$smolts, 1e15)))

ml("gamma", list(recruits = curve(2.5e-5, "(shape)" = 3)), function(b) {
  dgamma(d$recruits, b$recruits[4], b$recruits[4] / ricker(b$recruits), log = TRUE)
})
ml("counts", list(smolts = curve(1e-4, "(shape)" = 3)), function(b) {
  dnbinom(d$smolts, mu = beverton_holt(b$smolts), size = b$smolts[4], log = TRUE)
})

ml("rivers", list(recruits = curve(2.5e-5, "(sigma)" = 0.4, "sd(1 | river)" = 0.4)), function(b) {
  residuals <- split(log(d$recruits / ricker(b$recruits)), d$river)
  vapply(residuals, function(r) {
    v <- diag(b$recruits[4]^2, length(r)) + b$recruits[5]^2
    -(determinant(v)$modulus + sum(r * solve(v, r))) / 2
  }, 0)
})

d$coast <- factor(ifelse(as.integer(d$river) <= 22, "east", "west"))
fit <- lm(log(recruits / spawners) ~ sst + coast * spawners, d)
table <- coef(summary(fit))
table["spawners", 1] <- -table["spawners", 1]
rownames(table)[rownames(table) == "spawners"] <- "(beta)"
keep_coefficients("a beta for each level", "recruits", table)
keep_sigma("a beta for each level", "recruits", fit)

write_answers("stock_recruit")
