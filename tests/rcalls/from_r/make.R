# R's own answers to the calls of the tests, on a simulated table. In this folder: Rscript make.R
suppressMessages({library(glmmTMB); library(lme4); library(mgcv); library(nlme); library(MASS); library(gamm4)})
set.seed(2)
n <- 240
site <- rep(1:12, times = c(8, 12, 15, 17, 18, 20, 20, 22, 24, 26, 28, 30))
d <- data.frame(site = sprintf("s%02d", site), t = sequence(tabulate(site)), x = rnorm(n, 2), z = runif(n, -1, 1),
                gear = sample(c("net", "rod", "trap"), n, TRUE, c(5, 3, 2)), half = sample(1:2, n, TRUE),
                w = sample(2:9, n, TRUE), area = runif(n, 1, 4))
u <- rnorm(12, 0, 0.5)[site]
series <- ave(d$x, site, FUN = function(v) arima.sim(list(ar = 0.6), length(v)))
d <- within(d, {
  y <- rnorm(n, 1 + 0.5 * x + 2 * u, 2 / sqrt(w))
  spread <- rnorm(n, 0.5 * x, exp(z) * ifelse(gear == "net", 0.5, 1.5))
  trend <- 0.3 * x + 0.02 * t + 2 * u + series
  mass <- rgamma(n, 2 * w, 2 * w * (1 + 0.15 * x))
  count <- rnbinom(n, mu = area * exp(0.3 * x + u), size = 3)
  fish <- rnbinom(n, mu = exp(1.5 + 0.3 * x), size = 4) * (runif(n) > plogis(-0.8 + z))
  catch <- rTweedie(exp(0.3 * x), 1.5, 1)
  alive <- rbinom(n, w, plogis(-1 + 0.5 * x + u))
  seen <- rbinom(n, 1, plogis(-1 + 0.5 * x))
  cover <- rbeta(n, 6 * plogis(z), 6 * plogis(-z))
  gappy <- ifelse(z > 0.5, NA, y)
})
d[] <- lapply(d, function(v) if (is.double(v)) signif(v, 4) else v)
write.csv(d[sample(n), ], "data.csv", row.names = FALSE, quote = FALSE, na = "")
d <- read.csv("data.csv", stringsAsFactors = TRUE)

calls <- c(
  'lm(y ~ x * gear, d, weights = w)',
  'lm(y ~ scale(x) + poly(z, 2), d, z < 0.3 & gear != "rod", offset = area)',
  'lm(gappy ~ scale(z) + I(x - mean(x)), d)',
  'lm(y ~ scale(z), data = subset(d, z < 0.3))',
  'lm(d$y ~ d$x + offset(d$z), offset = d$z)',
  'lm(y ~ ., d[-(1:20), c("y", "x", "w")], wei = 1 / w)',
  'x <- log(d$area); lm(d$y ~ x)',
  'lm(y ~ x, transform(d, x = x / 2), weights = w * (gear != "rod"))',
  'glm(mass ~ x, Gamma, d, w)',
  'glm(mass ~ x, inverse.gaussian, d)',
  'glm(count ~ x, "poisson"(sqrt), d, weights = half)',
  'glm(gear ~ x, binomial(probit), d)',
  'glm(seen ~ x, binomial, d, weights = w)',
  'glm(alive / w ~ x, binomial, d, weights = w)',
  'glm(cbind(alive, w - alive) ~ x, binomial("cloglog"), d, weights = half)',
  'glm.nb(count ~ x + offset(log(area)), d, weights = half)',
  'lmer(y ~ x + (1 | site), d, weights = w)',
  'glmer(mass ~ x + (1 | site), d, Gamma(log), weights = half)',
  'glmer.nb(count ~ x + (1 | site), d, offset = log(area))',
  'glmmTMB(y ~ x + (1 | site), d, weights = half)',
  'glmmTMB(fish ~ z + offset(log(area)), d, nbinom2, zi = ~ .)',
  'glmmTMB(fish ~ x, d, truncated_nbinom2, ~ z, ~ z)',
  'glmmTMB(count ~ x, d, nbinom1, disp = ~ z)',
  'glmmTMB(catch ~ x, d, ziGamma, ~ 1)',
  'glmmTMB(cover ~ z, d, list(family = "beta", link = "logit"), dispformula = ~ x)',
  'gam(catch ~ x, tw(), d, weights = half)',
  'gam(catch ~ x, Tweedie(1.3), d, weights = w, method = "REML")',
  'gam(count ~ x, nb(1), d, offset = log(area))',
  'gam(y ~ x, data = d, scale = 9)',
  'bam(trend ~ x, data = d[order(d$site, d$t), ], rho = 0.6, AR.start = t == 1)',
  'gamm(trend ~ x, list(site = ~ 1), corCAR1(form = ~ t), data = d)',
  'gamm4(count ~ x, ~ (1 | site), poisson, d)',
  'lme(gappy ~ scale(z), d, list(site = ~ 1, gear = ~ 1), na.action = na.omit)',
  'lme(trend ~ x + t, d, ~ 1 | site, corAR1(form = ~ t))',
  'gls(trend ~ x + t, d, corAR1(0.4, ~ t | site, fixed = TRUE))',
  'gls(spread ~ x, d, weights = varComb(varIdent(form = ~ 1 | gear), varExp(form = ~ z)))',
  'gls(y ~ x, d, weights = varPower(form = ~ w | half))',
  'gls(y ~ x, d, weights = ~ I(1 / w))',
  'gls(y ~ x, d, corCompSymm(form = ~ 1 | site))')

answer <- function(text) {
  m <- suppressMessages(suppressWarnings(eval(parse(text = text), new.env())))
  if (!is.object(m) || inherits(m, "gamm")) m <- m$gam
  tables <- if (inherits(m, "gam")) list(summary(m)$p.table) else if (inherits(m, "glmmTMB")) coef(summary(m)) else list(coef(summary(m)))
  tables <- Filter(length, tables)
  rows <- do.call(rbind, lapply(tables, function(table) table[, 1:2, drop = FALSE]))
  # The means without group effects. glmmTMB 1.1.5 leaves the truncation out of a hurdle's.
  fitted <- if (inherits(m, "lme")) fitted(m, level = 0) else if (inherits(m, "gls")) fitted(m) else if (grepl("truncated", text)) NULL else
    predict(m, type = "response", re.form = NA)
  if (inherits(m, "lm") && !is.null(weights(m))) fitted <- fitted[weights(m) > 0]
  list(rows = length(if (is.null(fitted)) resid(m) else fitted), estimate = I(signif(unname(rows[, 1]), 8)), se = I(signif(unname(rows[, 2]), 4)),
       fitted = I(signif(unname(head(c(fitted, numeric()), 5)), 7)))
}
json <- function(value) jsonlite::toJSON(value, auto_unbox = TRUE, digits = NA)
by_line <- function(items, file) writeLines(c("{", paste0(sapply(names(items), json), ": ", sapply(items, json), c(rep(",", length(items) - 1), "")), "}"), file)
by_line(sapply(calls, answer, simplify = FALSE), "answers.json")

brm <- brms::brm
functions <- c("lm", "glm", "glm.nb", "lmer", "glmer", "glmmTMB", "gam", "bam", "gamm", "gamm4", "lme", "gls", "brm")
by_line(sapply(functions, function(name) paste(names(formals(get(name))), collapse = " "), simplify = FALSE), "formals.json")

# Every parameter that brms lets a prior address, for a model with awkward names.
model <- 'bf(fish ~ gear * I(z > 0) + poly(x, 2) + log(area + 1) + s(t) + (1 + gear | site:half), zi ~ I(z^2) + (1 | site), family = "zero_inflated_negbinomial")'
priors <- brms::get_prior(eval(parse(text = model), asNamespace("brms")), d)
by_line(setNames(list(as.data.frame(priors)[c("class", "coef", "group", "dpar")]), model), "priors.json")
