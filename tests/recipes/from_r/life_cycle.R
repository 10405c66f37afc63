# Life cycles in JAGS, with every abundance a latent whole number, so that eggs are exact. Takes some minutes.
source("common.R")
suppressMessages(library(rjags))
invisible(set.factory("bugs::Conjugate", "sampler", FALSE))  # its sampler of counts fails on a vague negative binomial
set.seed(7)

# Site C starts late, the first years have one pass, and site A was not fished in 2009.
d <- expand.grid(age = 0:3, year = 2001:2016, site = c("A", "B", "C"))
d <- d[d$site != "C" | d$year >= 2004, ]
n <- nrow(d)
cell_of <- function(d, year, age) match(paste(d$site, year, age), paste(d$site, d$year, d$age))
d$flow <- round(rnorm(16, 5, 1), 1)[d$year - 2000]
d$trout <- round(runif(48, 10, 40))[d$year - 2000 + 16 * (as.integer(d$site) - 1)]
d$mass <- round(c(10, 60, 150, 260)[d$age + 1] * exp(rnorm(n, 0, 0.1)))
d$fecundity <- c(0, 0, 6, 9)[d$age + 1]
links <- function(d) list(earlier = cell_of(d, d$year - 1, d$age - 1), two = cell_of(d, d$year - 2, 2),
  three = cell_of(d, d$year - 2, 3))
from <- links(d)
each <- 0.4 * d$mass * d$fecundity
good <- rnorm(16, 0, 0.3)
N <- numeric(n)
d$redds <- NA
for (i in 1:n) {
  eggs <- sum((N * each)[c(from$two[i], from$three[i])])
  if (d$age[i] == 0) {
    d$redds[i] <- if (is.na(eggs)) 30 else round(eggs / 1000)
    mean <- if (is.na(eggs)) 90 else 0.007 * eggs / (1 + eggs / 25000) * exp(0.25 * (d$flow[i] - 5))
    N[i] <- rpois(1, c(0.35, 1, 1.4)[d$site[i]] * mean * exp(rnorm(1, 0, 0.3)))
  } else if (is.na(from$earlier[i])) {
    N[i] <- rpois(1, c(0.4, 1, 1.4)[d$site[i]] * 90 * 0.6^d$age[i])
  } else {
    N[i] <- rbinom(1, N[from$earlier[i]], plogis(0.5 + good[d$year[i] - 2000] - 0.03 * (d$trout[i] - 25) *
      (d$age[i] == 1)))
  }
}
left <- N
for (k in 1:3) {
  caught <- rbinom(n, left, plogis(0.2 + 0.5 * (d$age > 0)))
  left <- left - caught
  d[[paste0("pass", k)]] <- ifelse((k > 1 & d$year <= 2003) | (d$site == "A" & d$year == 2009), NA, caught)
}
catch <- rowSums(d[paste0("pass", 1:3)], na.rm = TRUE)
d$weighed <- ifelse(catch > 0, round(catch * d$mass * exp(rnorm(n, 0, 0.1))), NA)
invisible(saved(d, "life_cycle"))

# Three more years, of low flow and many trout.
ahead <- expand.grid(age = 0:3, year = 2017:2019, site = c("A", "B", "C"))
ahead <- transform(ahead, flow = 3.5, trout = 35, mass = c(10, 60, 150, 260)[age + 1],
  fecundity = c(0, 0, 6, 9)[age + 1])
ahead[setdiff(names(d), names(ahead))] <- NA
cells <- rbind(d, ahead)
cells$redds[cells$year > 2016] <- 20
from <- links(cells)
catches <- as.matrix(cells[paste0("pass", 1:3)])
catch <- rowSums(catches, na.rm = TRUE)
passes <- rowSums(!is.na(catches))
cohort <- as.integer(factor(paste(cells$site, cells$year - cells$age)))

# Flow and trout are centred here, and the intercepts moved back below.
code <- "model {
  a ~ dnorm(0, 0.01)
  b_flow ~ dnorm(0, 0.01)
  beta ~ dunif(lowest, highest)
  sigma ~ dunif(0, 5)
  sd_year ~ dunif(0, 5)
  for (j in 1:3) { s[j] ~ dnorm(0, 0.01) }
  for (j in 1:2) { logit_p[j] ~ dnorm(0, 0.1) }
  for (y in 1:19) { good[y] ~ dnorm(0, 1 / sd_year^2) }
  for (i in 1:length(age)) {
    logit(p[i]) <- logit_p[1 + (age[i] > 0)]
    logit(phi[i]) <- ifelse(age[i] == 1, s[1] + s[2] * (trout[i] - 25), s[3]) + by_year * good[year[i]]
    eggs[i] <- 0.4 * fecundity[i] * (weighed[i] + mass[i] * max(N[i] - catch[i], 0))
  }
  for (i in fished) {
    catch_again[i] ~ dbin(1 - (1 - p[i])^passes[i], N[i])
  }
  for (i in thrice) {
    catches[i, ] ~ dmulti(c(1, 1 - p[i], (1 - p[i])^2), catch[i])
  }
  for (i in survivors) { N[i] ~ dbin(phi[i], N[earlier[i]]) }
  for (i in recruits) {
    log_mean[i] ~ dnorm(a + b_flow * (flow[i] - 5) + CURVE, 1 / sigma^2)
    N[i] ~ dpois(exp(log_mean[i]))
  }
  for (j in 1:length(vague)) {
    rate[j] <- PER_FISH / vague_mean
    N[vague[j]] ~ dnegbin(rate[j] / (1 + rate[j]), 1)
  }
  for (j in 1:3) { future[j] <- inprod(N, year == 16 + j) }
}"

run <- function(recipe, curve, recruits, intercept, beta = NULL, by_year = FALSE, by_catch = FALSE) {
  vague <- which(is.na(from$earlier) & !recruits)
  # A cohort's expected catch for each fish at its start, as an expression in p and phi.
  per_fish <- vapply(vague, function(first) {
    life <- which(cohort == cohort[first] & cells$year <= 2016)
    alive <- Reduce(\(text, i) sprintf("%s * phi[%d]", text, i), life[-1], "1", accumulate = TRUE)
    paste(sprintf("%s * (1 - (1 - p[%d])^%d)", unlist(alive), life, passes[life]), collapse = " + ")
  }, "")
  text <- sub("CURVE", curve, sub("PER_FISH", if (by_catch) "per_fish[j]" else "1", code))
  if (by_catch) text <- sub("}$", paste0(paste(sprintf("per_fish[%d] <- %s\n", seq_along(vague), per_fish),
    collapse = ""), "}"), text)
  data <- c(from, list(
    age = cells$age, year = cells$year - 2000, flow = cells$flow, trout = cells$trout, redds = cells$redds,
    mass = cells$mass,
    fecundity = cells$fecundity, weighed = ifelse(catch > 0, cells$weighed, 0), catch = catch, catch_again = catch,
    catches = catches, passes = passes, fished = which(passes > 0), thrice = which(passes == 3 & catch > 0),
    survivors = which(!is.na(from$earlier)), recruits = which(recruits), vague = vague, by_year = 1 * by_year,
    vague_mean = 1000 * max(tapply(catch, cohort, sum)), lowest = c(beta, 0)[1], highest = c(beta[2], 1)[1]
  ))
  first <- ave(catch, cohort, FUN = \(x) rev(cummax(rev(x)))) + 5
  inits <- lapply(1:2, \(seed) list(N = ifelse(cells$year > 2016, NA, first), a = 3, sigma = 0.5,
    .RNG.name = "base::Mersenne-Twister", .RNG.seed = seed))
  model <- suppressWarnings(jags.model(textConnection(text), data, inits, 2, quiet = TRUE))
  update(model, 2000, progress.bar = "none")
  watched <- c("a", "b_flow", "beta", "sigma", "sd_year", "s", "logit_p", "future", "N", "eggs")
  chains <- coda.samples(model, watched, 12000, thin = 3, progress.bar = "none")
  draws <- as.data.frame(as.matrix(chains), optional = TRUE)
  report <- function(part, ...) {
    values <- cbind(...)
    stopifnot(effectiveSize(values) > 400)
    keep(recipe, part, colMeans(values), apply(values, 2, sd))
  }
  with(draws, {
    report("recruits", "(Intercept)" = intercept(a, beta) - 5 * b_flow, flow = b_flow, "(sigma)" = sigma)
    report("survival[young]", "(Intercept)" = `s[1]` - 25 * `s[2]`, trout = `s[2]`)
    report("survival", "(Intercept)" = `s[3]`)
    report("p", "(Intercept)" = `logit_p[1]`, "I(age > 0)" = `logit_p[2]` - `logit_p[1]`)
  })
  if (by_year) report("survival", "sd(1 | year)" = draws$sd_year)
  if (!is.null(beta)) report("recruits", "(beta)" = draws$beta)
  total <- function(name, rows) rowSums(draws[sprintf("%s[%d]", name, which(rows))])
  at_a <- function(name) sapply(c(2002, 2009, 2016), \(year) total(name, cells$site == "A" & cells$year == year))
  report("abundance", at_a("N"))
  if (grepl("eggs", curve)) {
    report("earlier eggs", at_a("eggs")[, 1:2])
    report("last eggs", at_a("eggs")[, 3])
  }
  report("projection", unname(as.matrix(draws[sprintf("future[%d]", 1:3)])))
}

born <- cells$age == 0 & !is.na(cell_of(cells, cells$year - 1, 0))
run("no stock", "0", born, \(a, beta) a, by_year = TRUE, by_catch = TRUE)
run("an observed stock", "log(redds[i] / 20) - beta * (redds[i] - 20)", born, \(a, beta) a - log(20) + 20 * beta,
  c(-1, 1))
eggs <- "(eggs[two[i]] + eggs[three[i]])"
run("eggs", sprintf("log(%s / 20000) - log((1 + beta * %s) / (1 + beta * 20000))", eggs, eggs),
  cells$age == 0 & !is.na(from$two),
    \(a, beta) a - log(20000) + log1p(20000 * beta), c(0, 1e-3))

write_answers("life_cycle")
