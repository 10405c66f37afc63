# Cormack-Jolly-Seber models by maximum likelihood, with a forward pass over alive and dead.
source("common.R")
set.seed(6)

# Seventeen uneven occasions. The Dee is small, is fished three days later, and was missed on the fifth.
K <- 17
n <- 1100
day <- cumsum(c(0, sample(40:110, K - 1)))
day <- rbind(Dee = day + 3, Usk = day)
origin <- as.Date("2015-05-10")
effort <- matrix(round(runif(2 * K, 2, 6), 1), 2)
effort[1, 5] <- 0
share <- matrix(sample(c(0.5, 0.8, 1, 1), 2 * K, TRUE), 2)
days <- 0:max(day)
temp <- round(11 + 5 * sin(2 * pi * days / 365) + rnorm(length(days)), 1)
flow <- round(exp(1 + as.vector(arima.sim(list(ar = 0.99), length(days), sd = 0.07))), 1)

fish <- data.frame(tag = 1000 + 1:n, river = sample(1:2, n, TRUE, c(0.25, 0.75)),
  first = sample(K - 1, n, TRUE, (K + 8):10))
fish$first[fish$river == 1 & fish$first == 5] <- 4
fish <- transform(fish, age = sample(0:3, n, TRUE, 4:1), sex = sample(c("f", "m"), n, TRUE), bold = rnorm(n))
occasion <- col(matrix(0, n, K))
age <- fish$age + occasion - fish$first
size <- round(70 + 12 * age + rnorm(n, 0, 12) + rnorm(n * K, 0, 2))

# The product over the days after one occasion, up to and including the next, for each river. Column k ends at occasion
# k.
over_days <- function(daily) {
  sums <- cumsum(log(daily))
  cbind(1, exp(matrix(sums[day[, -1] + 1] - sums[day[, -K] + 1], 2)))
}
phi <- over_days(plogis(6.2 - 0.12 * (temp - 11) + 0.2 * (flow - 3)))[fish$river, ]
phi <- plogis(qlogis(phi) + 0.01 * (size - 100) + 0.3 * (fish$sex == "m"))
p <- plogis(0.8 + 0.25 * (effort[fish$river, ] - 4) + 1.2 * fish$bold) * (effort > 0)[fish$river, ] *
  share[fish$river, ]
alive <- seen <- occasion == fish$first
fish$left <- NA
for (k in 2:K) {
  alive[, k] <- alive[, k] | (alive[, k - 1] & is.na(fish$left) & runif(n) < phi[, k])
  again <- alive[, k] & k > fish$first & runif(n) < p[, k]
  seen[, k] <- seen[, k] | again
  fish$left[again & runif(n) < 0.05] <- k
}
at <- which(seen, arr.ind = TRUE)
rivers <- rownames(day)
captures <- data.frame(tag = fish$tag[at[, 1]], sample = at[, 2], river = rivers[fish$river[at[, 1]]],
  sex = fish$sex[at[, 1]],
                       age = age[at], length = size[at], left = fish$left[at[, 1]])
captures <- saved(captures, "captures")
invisible(saved(data.frame(sample = rep(1:K, each = 2), river = rivers, date = origin + c(day), effort = c(effort),
  share = c(share)), "occasions"))
invisible(saved(data.frame(date = origin + days, temp, flow), "daily", shuffle = FALSE))

# phi and p are by fish and occasion, and phi is for the interval that ends there.
last <- ifelse(is.na(fish$left), K, fish$left)
sought <- (effort > 0)[fish$river, ]
cjs <- function(phi, p) {
  phi <- matrix(phi, n, K)
  p <- matrix(p, n, K) * sought
  living <- rep(1, n)
  dead <- rep(0, n)
  for (k in 2:K) {
    i <- which(k > fish$first & k <= last)
    dead[i] <- (dead[i] + living[i] * (1 - phi[i, k])) * !seen[i, k]
    living[i] <- living[i] * phi[i, k] * ifelse(seen[i, k], p[i, k], 1 - p[i, k])
  }
  log(living + dead)
}
male <- fish$sex == "m"
usk <- fish$river == 2
span <- cbind(0, day[, -1] - day[, -K])[fish$river, ]
level <- function(x) c("(Intercept)" = x)
by_sex <- c(level(0.9), sexm = 0.3)
by_effort <- c(level(-0.6), effort = 0.2)
with_effort <- function(b) plogis(b$p[1] + b$p[2] * effort[fish$river, ])

yearly <- c(level(0.3), setNames(rep(0.1, K - 2), paste0("factor(occasion)", 3:K)))
ml("histories", list(survival = by_sex, p = yearly), function(b) {
  cjs(plogis(b$survival[1] + b$survival[2] * male), plogis(b$p[1] + c(0, 0, b$p[-1])[occasion]))
})

timed <- function(recipe, per, intercept) {
  ml(recipe, list(survival = c(level(intercept), sexm = 0.3, riverUsk = 0.1), p = by_effort), function(b) {
    cjs(plogis(b$survival[1] + b$survival[2] * male + b$survival[3] * usk)^(span / per), with_effort(b))
  })
}
fit <- timed("dates", 365.25, -1)
keep_derived("dates", "window", fit, \(b) plogis(sum(b$survival))^(92 / 365.25))
timed("per month", 30, 2)

old <- age >= 3
ml("stages", list(survival = c(level(0.8), stageold = 0.3), p = c(level(0.2), stageold = 0.1)), function(b) {
  cjs(plogis(b$survival[1] + b$survival[2] * old), plogis(b$p[1] + b$p[2] * old))
})

# The latest length from before each occasion, and the occasions since it was measured.
known <- since <- matrix(0, n, K)
for (k in 2:K) {
  known[, k] <- ifelse(seen[, k - 1], size[, k - 1], known[, k - 1])
  since[, k] <- ifelse(seen[, k - 1], 1, since[, k - 1] + 1)
}
by_length <- list(survival = c(level(0.1), length = 0.01), p = c(level(0.1), length = 0.002))
ml("lengths", by_length, \(b) cjs(plogis(b$survival[1] + b$survival[2] * known), plogis(b$p[1] + b$p[2] * known)))

# A growth line is not followed past the oldest age that it was fitted to.
gain <- coef(lm(length ~ age, captures))[[2]]
grown <- function(steps) known + gain * (pmin(age - since + steps, max(captures$age)) - (age - since))
ml("grown lengths", by_length, function(b) {
  cjs(plogis(b$survival[1] + b$survival[2] * grown(since - 1)), plogis(b$p[1] + b$p[2] * grown(since)))
})

daily <- function(b) plogis(b[1] + b[2] * temp + b[3] * flow + b[4] * temp * flow)
weather <- c(level(7), temp = -0.12, flow = 0.2, "temp:flow" = 0.001)
fit <- ml("daily", list(survival = c(weather, "I(length - 100)" = 0.01), p = c(by_effort, share = 1)), function(b) {
  p <- plogis(b$p[1] + b$p[2] * effort + b$p[3] * share)[fish$river, ]
  cjs(plogis(qlogis(over_days(daily(b$survival))[fish$river, ]) + b$survival[5] * (known - 100)), p)
})
year <- origin + days >= "2015-06-01" & origin + days <= "2016-05-31"
keep_derived("daily", "year", fit, \(b) prod(daily(b$survival)[year]))

ml("daily by stage", list(survival = level(6), "survival[old]" = weather[1:2], p = by_effort), function(b) {
  young <- plogis(b$survival)^span
  cjs(ifelse(old, over_days(daily(c(b$`survival[old]`, 0, 0)))[fish$river, ], young), with_effort(b))
})

covered <- share[fish$river, ]
ml("coverage", list(survival = by_sex, p = by_effort), function(b) {
  cjs(plogis(b$survival[1] + b$survival[2] * male), with_effort(b) * covered)
})

normal <- statmod::gauss.quad.prob(15, "normal")
ml("an effect for each fish", list(survival = level(1), p = c(level(0.2), "sd(1 | tag)" = 0.8)), function(b) {
  log(exp(sapply(normal$nodes, \(z) cjs(plogis(b$survival), plogis(b$p[1] + b$p[2] * z)))) %*% normal$weights)
})

write_answers("recapture")
