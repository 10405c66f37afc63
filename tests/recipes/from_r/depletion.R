# Depletion and path models by maximum likelihood, summing over the fish that were never caught.
source("common.R")
set.seed(4)

# A row for each site, year and age. Visits have one to three passes, some years are missed, and old fish are rare.
visits <- expand.grid(site = sprintf("S%02d", 1:24), year = c(2011:2013, 2015:2017))[sample(144, 120), ]
visits <- transform(
  visits, area = round(runif(120, 60, 220)), sediment = round(runif(120, 10, 60)),
  depth = round(15 + rgamma(120, 4, 0.2)),
  passes = sample(1:3, 120, TRUE, c(0.1, 0.2, 0.7)), river = ifelse(as.integer(site) <= 8, "Dee", "Usk")
)
d <- merge(visits, data.frame(age = 0:2))
n <- nrow(d)
effort <- matrix(round(runif(3 * n, 20, 40)), n)
d[paste0("effort", 1:3)] <- effort
fished <- function(fish, p, passes = d$passes) {
  sapply(1:3, function(k) {
    caught <- rbinom(n, fish, p[, k])
    fish <<- fish - caught
    ifelse(k <= passes, caught, NA)
  })
}
p <- plogis(0.6 - 0.02 * (d$depth - 35) + 0.3 * (d$age > 0) + 0.03 * (effort - 30) - 0.3 * (col(effort) > 1))
N <- rpois(n, d$area * exp(-0.8 - 0.015 * d$sediment - 0.7 * d$age + rnorm(n, 0, ifelse(d$river == "Dee", 0.7, 0.4))))
d[paste0("pass", 1:3)] <- fished(N, p)
d[paste0("patchy", 1:3)] <- fished(N * (runif(n) > plogis(-1 + 0.05 * (d$sediment - 35))), p)
d[paste0("census", 1:3)] <- fished(N + 1, matrix(0.95, n, 3), rep(3, n))
d <- within(d, {
  length <- round(rnorm(n, 95 - 5 * log(N + 1) + 0.1 * sediment + rnorm(24, 0, 0.5)[site] * (log(N + 1) - 2.5), 3), 1)
  tagged <- sample(5:30, n, TRUE)
  migrants <- rbinom(n, tagged, plogis(-8 - 0.2 * log(N + 1) + 0.09 * length))
  smolts <- rbinom(n, N, plogis(-2 + 0.03 * depth))
  recruits <- round(3 * (N + 0.5) * exp(-N / 60 + rnorm(n, 0, 0.3)), 1)
  mass <- round(rnorm(n, 30 + rnorm(24, 0, 4)[site] + (rnorm(24, 0, 2)[site] - 2) * log(N + 1), 2), 1)
  fat <- round(rnorm(n, 10 + 2 * sin(2 * log(N + 1)), 1), 1)
})
d <- saved(d, "depletion")
effort <- as.matrix(d[paste0("effort", 1:3)])
design <- function(formula) model.matrix(formula, d)

# The chance of being first caught on each pass, and of never being caught.
chances <- function(p, catches) {
  p <- matrix(p, n, 3) * !is.na(catches)
  left <- cbind(1, 1 - p[, 1], (1 - p[, 1]) * (1 - p[, 2]))
  list(first = left * p, never = left[, 3] * (1 - p[, 3]))
}

# The joint log density of the catches and N, by survey and number of fish missed.
missed <- 0:250
removal <- function(prefix) {
  catches <- as.matrix(d[paste0(prefix, 1:3)])
  total <- rowSums(catches, na.rm = TRUE)
  N <- outer(total, missed, "+")
  orders <- lfactorial(N) - lfactorial(N - total) - rowSums(lfactorial(catches), na.rm = TRUE)
  joint <- function(mu, p, shape = Inf, zi = 0) {
    chance <- chances(p, catches)
    every <- 0:max(N)
    if (is.finite(shape)) {
      ways <- (lgamma(every + shape) - lgamma(shape) - lfactorial(every))[N + 1]
      prior <- ways + N * log(mu / (mu + shape)) + shape * log(shape / (mu + shape))
    } else {
      prior <- N * log(mu) - mu - lfactorial(every)[N + 1]
    }
    prior <- prior + log1p(-zi)
    prior[, 1] <- log(exp(prior[, 1]) + zi * (total == 0))
    prior + orders + rowSums(catches * log(chance$first), na.rm = TRUE) + (N - total) * log(chance$never)
  }
  list(catches = catches, total = total, N = N, joint = joint)
}
summed <- function(joint) log(rowSums(exp(joint)))
usual <- removal("pass")
N <- usual$N
x <- design(~ sediment + age)
z <- design(~depth)
mu <- function(b) d$area * exp(linear(x, b$N))
capture <- function(b) plogis(linear(z, b$p))
abundance <- coefs(~ sediment + age, d, -0.7, -0.015, -0.7)
start <- list(N = c(abundance, "(shape)" = 4), p = coefs(~depth, d, 1.3, -0.02))
joint <- function(b, p = capture(b)) usual$joint(mu(b), p, b$N[["(shape)"]])

## Depletion

fit <- ml("negbinomial", start, \(b) summed(joint(b)))
moment <- function(b, power) rowSums(prop.table(exp(joint(b)), 1) * N^power)
variance <- function(b) moment(b, 2) - moment(b, 1)^2
large <- which(usual$total >= 30)[1:8]
keep_derived("negbinomial", "abundance", fit, \(b) unname(moment(b, 1)[large]), \(b) variance(b)[large])
by_year <- function(values) as.vector(tapply(values, d$year, sum))
area <- by_year(d$area * (d$age == 0))
for (recipe in c("negbinomial", "a row for each fish")) {
  keep_derived(recipe, "density", fit, \(b) by_year(moment(b, 1)) / area, \(b) by_year(variance(b)) / area^2)
}
keep_derived("negbinomial", "predicted", fit, \(b) c(mu(b)[1:3], capture(b)[1:3]))

d$density <- ave(moment(fit$b, 1), d$site, d$year, FUN = sum) / d$area
then <- lm(length ~ density, d)
keep_coefficients("density as a covariate", "length", coef(summary(then)))
keep_sigma("density as a covariate", "length", then)

patchy <- removal("patchy")
ml("zero_inflated_poisson", list(N = c(abundance, "(zi)" = 0.3), p = start$p), function(b) {
  summed(patchy$joint(mu(b), capture(b), zi = b$N[["(zi)"]]))
})
ml("zero_inflated_negbinomial", c(start, list(zi = coefs(~sediment, d, -2.7, 0.05))), function(b) {
  summed(patchy$joint(mu(b), capture(b), b$N[["(shape)"]], plogis(b$zi[1] + b$zi[2] * d$sediment)))
})

later <- col(effort) > 1
ml("wary fish", list(N = start$N, p = c("(Intercept)" = 0.7, "I(pass > 1)" = -0.3)), function(b) {
  summed(joint(b, plogis(b$p[1] + b$p[2] * later)))
})
ml("effort by pass", list(N = start$N, p = c(start$p, effort = 0.01)), function(b) {
  summed(joint(b, plogis(linear(z, b$p) + b$p[3] * effort)))
})

fry <- d$age == 0
stages <- list(
  N = c("(Intercept)" = -1.5, "(shape)" = 3), "N[fry]" = coefs(~sediment, d, -0.7, -0.015),
  p = c("(Intercept)" = 0.5), "p[parr]" = start$p
)
ml("stages", stages, function(b) {
  mean <- d$area * exp(ifelse(fry, b$`N[fry]`[1] + b$`N[fry]`[2] * d$sediment, b$N[1]))
  summed(usual$joint(mean, plogis(ifelse(fry, b$p, linear(z, b$`p[parr]`))), b$N[[2]]))
})

# Given its survey's effect, each catch is Poisson. The effect is integrated out on a grid.
scores <- seq(-6, 6, 0.05)
with_effects <- function(b, sd) {
  chance <- chances(capture(b), usual$catches)
  mean <- mu(b) * exp(outer(rep_len(sd, n), scores))
  given <- usual$total * log(mean) - mean * (1 - chance$never) +
    rowSums(usual$catches * log(chance$first), na.rm = TRUE)
  log(exp(given - rowSums(lfactorial(usual$catches), na.rm = TRUE)) %*% dnorm(scores))
}
label <- "sd(1 | site:year:age)"
ml("an effect for each survey", list(N = c(abundance, setNames(0.5, label)), p = start$p), \(b) with_effects(b, b$N[4]))
sds <- setNames(c(0.7, 0.4), paste0(label, c("[Dee]", "[Usk]")))
ml("an sd for each river", list(N = c(abundance, sds), p = start$p), \(b) with_effects(b, b$N[3 + as.integer(d$river)]))

# One pass says nothing of p, so its prior joins the likelihood as one more observation.
ml("one pass", list(N = start$N, p = c("(Intercept)" = 0.4)), function(b) {
  sum(dnbinom(d$pass1, mu = mu(b) * plogis(b$p), size = b$N[4], log = TRUE)) + dnorm(b$p, 0.4, 0.2, log = TRUE)
})

## Paths. A survey that caught nothing is left out of the responses that need log(N).

caught <- usual$total > 0
log_n <- log(pmax(N, 1))
gaussian <- function(y, mean, sigma) -log(sigma) - (y - mean)^2 / (2 * sigma^2)
binomial <- function(y, trials, eta) y * eta - trials * log1p(exp(eta))
path <- function(recipe, more, further) ml(recipe, c(start, more), \(b) summed(joint(b) + further(b)))

fit <- path("through abundance", list(
  length = c("(Intercept)" = 93, "log(N)" = -4.5, sediment = 0.1, "(sigma)" = 3),
  migrants = c("(Intercept)" = -8, "log(N)" = -0.2, length = 0.09)
), function(b) caught * (
  gaussian(d$length, b$length[1] + b$length[2] * log_n + b$length[3] * d$sediment, b$length[4]) +
    binomial(d$migrants, d$tagged, b$migrants[1] + b$migrants[2] * log_n + b$migrants[3] * d$length)
))
keep_derived("through abundance", "paths", fit, function(b) {
  routes <- with(b, unname(c(N[2] * migrants[2], length[3] * migrants[3], N[2] * length[2] * migrants[3])))
  c(routes, sum(routes))
})

path("density and sigma", list(
  length = c("(Intercept)" = 75, "log(N/area)" = -4), sigma = c("(Intercept)" = 1.3, "log(N)" = 0.02)
), function(b) {
  caught * gaussian(d$length, b$length[1] + b$length[2] * (log_n - log(d$area)), exp(b$sigma[1] + b$sigma[2] * log_n))
})

ways <- lchoose(N, d$smolts)
path("trials", list(smolts = coefs(~depth, d, -2, 0.03)), \(b) ways + binomial(d$smolts, N, linear(z, b$smolts)))
path("an offset", list(smolts = coefs(~depth, d, -2, 0.02)), function(b) {
  eta <- linear(z, b$smolts) + log_n
  caught * (d$smolts * eta - exp(eta) - lfactorial(d$smolts))
})
path("a stock", list(recruits = c("(Intercept)" = 1.2, "(beta)" = 0.017, "(sigma)" = 0.3)), function(b) {
  caught * gaussian(log(d$recruits), b$recruits[1] + log_n - b$recruits[2] * N, b$recruits[3])
})

# The columns of poly() come from a rough N, so the parabola is compared by its predictions.
parabola <- function(b, n) b$length[[1]] + b$length[[2]] * log1p(n) + b$length[[3]] * log1p(n)^2
more <- list(N = start$N, p = c("(Intercept)" = 0.3, length = 0.003), length = c(a = 98, b = -5, c = 0.05, sigma = 3.5))
fit <- ml("a parabola", more, hidden = "length", function(b) {
  summed(joint(b, plogis(b$p[1] + b$p[2] * d$length)) + gaussian(d$length, parabola(b, N), b$length[4]))
})
keep_derived("a parabola", "predicted", fit, \(b) parabola(b, c(2, 15, 80)))

# The census misses one fish in 8,000, so N is as good as known, and mgcv and lme4 apply.
d$known <- rowSums(d[paste0("census", 1:3)])
fit <- mgcv::gam(fat ~ s(log(known)), data = d, method = "REML")
predicted <- predict(fit, data.frame(known = c(3, 10, 30, 60)), se.fit = TRUE, unconditional = TRUE)
keep("a smooth", "predicted", as.vector(predicted$fit), predicted$se.fit)
table <- coef(summary(lme4::lmer(mass ~ log(known) + (log(known) | site), d)))
keep("group slopes", "mass", c("(Intercept)" = table[1, 1], "log(N)" = table[2, 1]), table[, 2])

# A plain path model, through a parabola and a factor.
x <- design(~ sediment + I(sediment^2) + river)
plain <- list(length = c(coefs(~ sediment + I(sediment^2) + river, d, 80, 0.1, 1e-3, 0.5), "(sigma)" = 5))
fit <- ml("plain", c(plain, list(migrants = coefs(~length, d, -9, 0.1))), function(b) {
  gaussian(d$length, linear(x, b$length), b$length[5]) +
    binomial(d$migrants, d$tagged, b$migrants[1] + b$migrants[2] * d$length)
})
keep_derived("plain", "paths", fit, \(b) with(b,
  unname(c(length[2] + 2 * length[3] * mean(d$sediment), length[4]) * migrants[2])))

write_answers("depletion")
