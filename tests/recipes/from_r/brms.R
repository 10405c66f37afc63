# Each twin in docs/from-brms.md, from brms itself. Compiling takes some minutes.
source("common.R")
suppressMessages(library(brms))
if (!nzchar(rstan::rstan_options("boost_lib"))) rstan::rstan_options(boost_lib = "/usr/include")  # as on Debian
set.seed(8)

# The table is small and the priors are tight, so that a prior on the wrong parameter shows.
n <- 200
d <- data.frame(
  g = sprintf("G%02d", sample(16, n, TRUE, 3:18)), x = round(rnorm(n, 2), 1), z = round(runif(n, 0, 3), 1),
  river = sample(c("Dee", "Usk"), n, TRUE, c(0.2, 0.8))
)
d$y <- rnbinom(n, mu = exp(1.5 + 0.4 * d$x + 0.3 * (d$river == "Usk") + 0.4 * rt(16, 4)[factor(d$g)]), size = 8) *
  (runif(n) > plogis(-3 + 0.5 * d$x + 0.6 * d$z))
d <- saved(d, "brms")

priors <- c(
  prior(normal(0, 0.2), class = b), prior(normal(0.2, 0.05), class = b, coef = x),
  prior(normal(2.5, 0.2), class = Intercept), prior(exponential(8), class = sd, group = g),
  prior(constant(3), class = df, group = g),
  prior(normal(0, 0.3), class = b, coef = z, dpar = zi), prior(gamma(4, 1), class = shape)
)
fit <- brm(bf(y ~ x + river + (1 | gr(g, dist = "student")), zi ~ x + z), d, zero_inflated_negbinomial(), priors,
           chains = 2, iter = 4000, warmup = 1000, seed = 1, refresh = 0, control = list(adapt_delta = 0.95))

draws <- as.data.frame(as_draws_df(fit))
from_draws <- function(part, values) keep("twins", part, colMeans(values), apply(values, 2, sd))
renamed <- function(...) setNames(draws[c(...)], names(c(...)))
from_draws("y", renamed("(Intercept)" = "b_Intercept", x = "b_x", riverUsk = "b_riverUsk",
  "sd(1 | g)" = "sd_g__Intercept", "(shape)" = "shape"))
from_draws("zi", renamed("(Intercept)" = "b_zi_Intercept", x = "b_zi_x", z = "b_zi_z"))

from_table <- function(part, table) keep("twins", part, unname(table[, "Estimate"]), table[, "Est.Error"])
new <- data.frame(g = c("G02", "G15"), x = c(1, 3.5), z = c(0.2, 2), river = c("Dee", "Usk"))
from_table("ranef", ranef(fit)$g[, , 1])
from_table("fitted", fitted(fit, new))
from_table("predict", predict(fit, new))
from_table("re_formula = NA", fitted(fit, new, re_formula = NA))
from_table("hypothesis", hypothesis(fit, "x - riverUsk > 0")$hypothesis)
from_table("r2", rbind(bayes_R2(fit), bayes_R2(fit, re_formula = NA)))
stopifnot(all.equal(median(bayes_R2(fit, re_formula = NA, summary = FALSE)),
  performance::r2_bayes(fit)$R2_Bayes_marginal))
from_table("loo", `colnames<-`(loo(fit)$estimates[1:2, ], c("Estimate", "Est.Error")))

# brms draws new levels for normal effects only, so the Student ones are drawn here. Their exponential has no mean,
# so they are compared on the log scale, by their quartiles.
unseen <- log(fitted(fit, new, re_formula = NA, summary = FALSE)) + draws$sd_g__Intercept * rt(nrow(draws), 3)
quartiles <- apply(unseen, 2, quantile, c(0.25, 0.75))
keep("twins", "a new level", unname(colMeans(quartiles)), quartiles[2, ] - quartiles[1, ])

write_answers("brms")
