# Each smooth against mgcv's REML fit, as predictions with the standard errors that allow for the choice of smoothness.
source("common.R")
suppressMessages(library(mgcv))
set.seed(2)

# Flows are skewed, no day lies between 150 and 190, and the two axes of the map have different units.
n <- 500
d <- data.frame(
  flow = round(2 + rgamma(n, 3, 0.5), 1), day = sample(c(20:150, 190:340), n, TRUE), depth = round(runif(n, 20, 90)),
  river = sample(c("Dee", "Usk", "Wye"), n, TRUE, c(0.15, 0.5, 0.35)),
  site = sprintf("S%02d", sample(30, n, TRUE, 5:34)),
  east = round(runif(n, 3e5, 3.4e5), -2), north = round(runif(n, 51.5, 52), 3), area = round(runif(n, 40, 400))
)
d <- within(d, {
  hump <- sin(flow / 2.5)
  length <- round(rnorm(n, 80 + 6 * hump, 3), 1)
  temp <- round(rnorm(n, 11 - 5 * cos(2 * pi * (day - 20) / 365), 1.5), 1)
  mass <- round(rnorm(n, 20 + (river == "Usk") + 3 * sin(day / c(Dee = 45, Usk = 60, Wye = 35)[river])), 1)
  fat <- round(rnorm(n, 10 + depth * (0.1 + 0.05 * sin(day / 50))), 1)
  cover <- round(rnorm(n, 40 + 8 * sin((east - 3e5) / 1e4) * cos(8 * (north - 51.5)), 2), 1)
  count <- rnbinom(n, mu = area * exp(hump - 3 + rnorm(30, 0, 0.5)[factor(site)]), size = 6)
  speed <- round(rnorm(n, 0.5 * depth, exp(1 + 0.7 * sin(day / 50))), 1)
  rm(hump)
})
d <- saved(d, "smooths")
new <- d[1:12, ]

# Only the penalties divide the edf among smooths that overlap, so theirs is left out.
smooth <- function(recipe, formula, edf = TRUE, ...) {
  fit <- gam(formula, data = d, method = "REML", ...)
  predicted <- predict(fit, new, type = "response", se.fit = TRUE, unconditional = TRUE)
  keep(recipe, "predicted", as.vector(predicted$fit), predicted$se.fit)
  each <- vapply(fit$smooth, function(s) sum(fit$edf[s$first.para:s$last.para]), 0)
  if (edf) keep(recipe, "edf", each, 0 * each)
}
smooth("thin plate", length ~ s(flow))
smooth("a smaller basis", length ~ s(flow, k = 5))
smooth("cubic", length ~ s(flow, bs = "cr"))
smooth("cyclic", temp ~ s(day, bs = "cc"), knots = list(day = c(0, 365)))
smooth("by a factor", mass ~ river + s(day, by = river))
smooth("a common curve and departures", mass ~ river + s(day) + s(day, by = river), edf = FALSE)
smooth("by a number", fat ~ s(day, by = depth))
d[c("e", "n")] <- scale(d[c("east", "north")])
new <- d[1:12, ]
smooth("a surface", cover ~ s(e, n))
smooth("a curve and a surface", cover ~ s(e) + s(e, n), edf = FALSE)
smooth("counts and a random effect", count ~ s(flow) + s(site, bs = "re") + offset(log(area)), family = nb())

# gaulss predicts the mean and 1 / sigma.
fit <- gam(list(speed ~ depth, ~ s(day)), data = d, family = gaulss(b = 0), method = "REML")
predicted <- predict(fit, new, se.fit = TRUE, unconditional = TRUE)
keep("in sigma", "predicted", as.vector(predicted$fit[, 1]), predicted$se.fit[, 1])
keep("in sigma", "predicted sigma", as.vector(exp(predicted$fit[, 2])), exp(predicted$fit[, 2]) * predicted$se.fit[, 2])

write_answers("smooths")
