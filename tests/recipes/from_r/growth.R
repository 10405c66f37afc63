# Growth curves by maximum likelihood, with the cohorts' recursion written from docs/growth.md.
source("common.R")
set.seed(5)

## One curve. Old fish are rare, and so are males and one of the gears.

n <- 900
d <- data.frame(
  age = round(0.4 + pmin(rgamma(n, 1.8, 0.5), 14), 1), sex = sample(c("f", "m"), n, TRUE, c(0.7, 0.3)),
  gear = sample(c("net", "rod"), n, TRUE, c(0.9, 0.1)), river = sprintf("R%02d", sample(45, n, TRUE, 10:54))
)
male <- d$sex == "m"
size <- 480 * exp(-0.12 * male + rnorm(45, 0, 0.04)[factor(d$river)]) *
  (1 - exp(-0.3 * exp(0.2 * male) * (d$age + 0.6)))
d$length <- round(size * exp(0.04 * (d$gear == "rod") + 0.04 * rt(n, 3.5)))
d$wild <- round(500 * (1 - exp(-0.3 * (d$age + 0.6))) + 8 * rt(n, ifelse(male, 2, 3)))
d <- saved(d, "growth")
male <- d$sex == "m"
rod <- d$gear == "rod"

curve <- function(linf, k, t0, age = d$age) unname(linf * (1 - exp(-k * (age - t0))))
plain <- function(b, ...) curve(b[["(Linf)"]], b[["(K)"]], b[["(t0)"]], ...)
three <- c("(Linf)" = 465, "(K)" = 0.3, "(t0)" = -0.6)
gaussian <- function(b, mean) dnorm(d$length, mean, b$length["(sigma)"], log = TRUE)
usual <- list(length = c(three, "(sigma)" = 28))

fit <- ml("one curve", usual, \(b) gaussian(b, plain(b$length)))
by_nls <- nls(length ~ linf * (1 - exp(-k * (age - t0))), d, c(linf = 465, k = 0.3, t0 = -0.6))
stopifnot(all.equal(unname(coef(by_nls)), unname(fit$b$length[1:3]), 1e-4))
keep_derived("one curve", "curve", fit, \(b) plain(b$length, c(1, 4, 10)))

by_sex <- list(
  Linf = coefs(~sex, d, 6.2, -0.12), K = coefs(~sex, d, -1.2, 0.2), t0 = coefs(~sex, d, -0.6, 0.05),
  length = c("(sigma)" = 26)
)
of_sex <- function(b, male) list(exp(b$Linf[1] + b$Linf[2] * male), exp(b$K[1] + b$K[2] * male),
  b$t0[1] + b$t0[2] * male)
fit <- ml("by sex", by_sex, \(b) gaussian(b, do.call(curve, of_sex(b, male))))
keep_derived("by sex", "parameters", fit, \(b) unname(unlist(of_sex(b, 0:1))))

ml("a term after the curve", list(length = c(usual$length, gearrod = 12)),
  \(b) gaussian(b, plain(b$length) + b$length[5] * rod))
fit <- ml("lognormal", list(length = c(three, "(sigma)" = 0.08, gearrod = 0.04)), function(b) {
  dlnorm(d$length, log(plain(b$length)) + b$length[5] * rod, b$length[4], log = TRUE)
})
keep_derived("lognormal", "predicted", fit, \(b) plain(b$length, c(1, 8)) *
  exp(b$length[[5]] * 0:1 + b$length[[4]]^2 / 2))

ml("student", list(wild = c(three + c(35, 0, 0), "(sigma)" = 8), nu = coefs(~sex, d, 1.1, -0.4)), function(b) {
  dt((d$wild - plain(b$wild)) / b$wild[4], exp(b$nu[1] + b$nu[2] * male), log = TRUE) - log(b$wild[4])
})
ml("sigma by stage", list(length = three, sigma = c("(Intercept)" = 2.8, stageold = 0.7)), function(b) {
  dnorm(d$length, plain(b$length), exp(b$sigma[1] + b$sigma[2] * (d$age >= 3)), log = TRUE)
})
ml("t0 fixed", list(length = usual$length[-3]), \(b) gaussian(b, curve(b$length[1], b$length[2], 0)))
ml("a prior on Linf", usual, \(b) sum(gaussian(b, plain(b$length))) + dnorm(b$length[1], 440, 5, log = TRUE))
fit <- ml("a prior on log Linf", list(Linf = c("(Intercept)" = 6.1), length = usual$length[-1]), function(b) {
  sum(gaussian(b, curve(exp(b$Linf), b$length[1], b$length[2]))) + dnorm(b$Linf, 6.1, 0.01, log = TRUE)
})
keep_derived("a prior on log Linf", "length", fit, \(b) c("(Linf)" = exp(b$Linf[[1]])))

scores <- seq(-6, 6, 0.1)
start <- list(Linf = c(by_sex$Linf, "sd(1 | river)" = 0.04), length = usual$length[-1])
ml("Linf by river", start, function(b) {
  mean <- outer(curve(exp(b$Linf[1] + b$Linf[2] * male), b$length[1], b$length[2]), exp(b$Linf[3] * scores))
  log(exp(rowsum(gaussian(b, mean), d$river)) %*% dnorm(scores))
})

## Cohorts. Site C starts late, site A was not fished in 2008, and many cells of the oldest age have no fish.

cells <- expand.grid(age = 0:4, year = 2001:2014, site = c("A", "B", "C"))
cells <- cells[cells$site != "C" | cells$year >= 2004, ]
visit <- as.integer(factor(paste(cells$site, cells$year)))
cells$temp <- round(rnorm(max(visit)), 2)[visit]
cells$flow <- round(rnorm(max(visit)), 2)[visit]
cells$rivals <- rpois(nrow(cells), 80 * exp(rnorm(nrow(cells), -0.6 * cells$age, 0.5)))
cells$stage <- cut(cells$age, c(-1, 0, 1, 4), c("juvenile", "subadult", "adult"))
cell_of <- function(site, year, age) match(paste(site, year, age), paste(cells$site, cells$year, cells$age))
earlier <- cell_of(cells$site, cells$year - 1, cells$age - 1)
given <- cells$age > 0 & is.na(earlier)
at_age <- lapply(1:4, \(age) which(cells$age == age & !given))

grown <- function(linf, k, t0, growth, first, by_age = FALSE) {
  length <- curve(linf, k, t0, 0) * exp(growth)
  length[given] <- first
  for (age in 1:4) {
    now <- at_age[[age]]
    before <- length[earlier[now]]
    length[now] <- before + (linf - before) * (1 - exp(-k * if (by_age) age - t0 else 1)) * exp(growth[now])
  }
  length
}
first <- curve(400, 0.4, -0.9, cells$age[given])
truth <- with(cells, 0.04 * temp - 0.08 * flow * (stage == "adult") + rnorm(max(visit), 0, 0.04)[visit])
cell <- rep(seq_len(nrow(cells)), rpois(nrow(cells), c(8, 7, 6, 4, 2)[cells$age + 1]) + 4 * given)
d <- transform(cells[cell, c("site", "year", "age")], sex = sample(c("f", "m"), length(cell), TRUE))
d$sex[given[cell]] <- c("f", "m", "f", "m", "m")[sequence(rle(cell[given[cell]])$lengths) %% 5 + 1]
both <- cbind(grown(400, 0.4, -0.9, truth, first), grown(380, 0.4, -0.9, truth, 0.95 * first))
d$length <- round(rnorm(length(cell), both[cbind(cell, 1 + (d$sex == "m"))], 9))
d <- saved(d[d$site != "A" | d$year != 2008, ], "cohorts")
invisible(saved(cells[c("site", "year", "age", "temp", "flow", "rivals")], "conditions"))
cell <- cell_of(d$site, d$year, d$age)

start <- list(length = c("(Linf)" = 390, "(K)" = 0.4, "(t0)" = -0.9, "(sigma)" = 11), first = first)
lengths <- function(b, growth, ...) grown(b$length[[1]], b$length[[2]], b$length[[3]], growth, b$first, ...)

# The starting lengths are many, so sigma is given their degrees of freedom, as in least squares.
restricted <- function(recipe, start, loglik) {
  spent <- length(unlist(start)) - 1
  ml(recipe, start, \(b) sum(loglik(b)) + spent * log(b$length[["(sigma)"]]), hidden = "first")
}
cohorts <- function(recipe, more, growth, ...) {
  restricted(recipe, modifyList(start, more), \(b) gaussian(b, lengths(b, growth(b), ...)[cell]))
}
by_line <- list(growth = c(temp = 0.04), "growth[adult]" = c(flow = -0.08))
lines <- function(b) b$growth * cells$temp + b$`growth[adult]` * cells$flow * (cells$stage == "adult")
fit <- cohorts("fabens", by_line, lines)
keep_derived("fabens", "lengths", fit, \(b) unname(lengths(b, lines(b))[cell_of("A", c(2001, 2008, 2009), c(2, 1, 3))]))
cohorts("the study's increment", c(by_line, list(length = start$length * c(1, 0.25, 4, 1))), lines, by_age = TRUE)

# scale() counts once each cell in which the fish grew, if that cohort is measured then or later.
last <- ave(ifelse(seq_len(nrow(cells)) %in% cell, cells$age, -1), paste(cells$site, cells$year - cells$age), FUN = max)
grew <- !given & cells$age <= last
crowding <- (log1p(cells$rivals) - mean(log1p(cells$rivals[grew]))) / sd(log1p(cells$rivals[grew]))
slopes <- setNames(rep(0.01, 3), paste0("stage", levels(cells$stage), ":scale(log1p(rivals))"))
cohorts("rivals", list(growth = slopes), \(b) b$growth[cells$stage] * crowding)

more <- list(Linf = coefs(~sex, d, 6, -0.05), growth = c(temp = 0.04), length = start$length[-1],
  first = c(first, first))
restricted("cohorts by sex", more, function(b) {
  firsts <- matrix(b$first, ncol = 2)
  both <- sapply(1:2, \(j) grown(exp(sum(b$Linf[1:j])), b$length[[1]], b$length[[2]], b$growth * cells$temp,
    firsts[, j]))
  gaussian(b, both[cbind(cell, as.integer(d$sex))])
})

# REML by Laplace's method: Gauss-Newton steps find the curve and the effects, and all are integrated out.
fish <- tabulate(cell, nrow(cells))
means <- replace(fish, fish > 0, tapply(d$length, cell, mean))
mode <- list(length = start$length[1:3], growth = c(temp = 0.04), first = first, u = numeric(max(visit)))
at <- function(x) with(list(b = relist(x, mode)), lengths(b, b$growth * cells$temp + b$u[visit]))
spreads <- list(length = start$length[4], growth = c("sd(1 | site:year)" = 0.05))
ml("good years and bad", spreads, function(b) {
  x <- unlist(mode)
  penalty <- startsWith(names(x), "u") / b$growth^2
  for (step in 1:4) {
    slopes <- numDeriv::jacobian(at, x, "simple", method.args = list(eps = 1e-6))
    precision <<- crossprod(slopes, fish * slopes) / b$length^2 + diag(penalty)
    x <- x + drop(solve(precision, crossprod(slopes, fish * (means - at(x))) / b$length^2 - penalty * x))
  }
  mode <<- relist(x, mode)
  sum(gaussian(b, at(x)[cell])) + sum(dnorm(mode$u, 0, b$growth, log = TRUE)) - determinant(precision)$modulus / 2
})
se <- relist(sqrt(diag(solve(precision))), mode)
for (part in c("length", "growth")) keep("good years and bad", part, mode[[part]], se[[part]])

write_answers("growth")
