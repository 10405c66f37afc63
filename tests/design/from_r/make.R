# Writes the files beside it, which pin R's answers. Run `Rscript make.R` in this folder.
library(splines)
suppressMessages(library(mgcv))
set.seed(1)

n <- 90
d <- data.frame(
  x = round(rnorm(n), 2), z = round(runif(n, 1, 9), 2), w = round(runif(n), 3), k = rpois(n, 3),
  river = sample(c("Usk", "Dee", "Wye"), n, TRUE), habitat = sample(c("riffle", "pool"), n, TRUE),
  year = sample(2014:2017, n, TRUE), stocked = runif(n) < 0.5, shaded = runif(n) < 0.5
)
d$y <- round(sin(d$z) + d$x^2 / 2 + d$w + (d$river == "Usk") + rnorm(n, 0, 0.3), 2)
# The last rows are new data, and reach beyond the training range.
d$z[89:90] <- c(0.4, 9.8)
d$x[89:90] <- c(3.1, -2.9)
write.csv(d, "survey.csv", row.names = FALSE, quote = FALSE)
train <- d[1:80, ]
new <- d[81:90, ]

write_lines <- function(cases, path) {
  writeLines(vapply(cases, jsonlite::toJSON, "", auto_unbox = TRUE, digits = I(9)), path)
}

# A column is pinned by one weighted sum of its rows.
digest <- function(m) I(unname(drop(cos(seq_len(nrow(m))) %*% m)))

write_lines(lapply(readLines("formulas.txt"), function(rhs) {
  frame <- model.frame(as.formula(paste("~", rhs)), train)
  m <- model.matrix(terms(frame), frame)
  later <- suppressWarnings(model.frame(terms(frame), new, xlev = .getXlevels(terms(frame), frame)))
  list(rhs = rhs, names = I(colnames(m)), train = digest(m), new = digest(model.matrix(terms(frame), later)))
}), "matrices.jsonl")

smooths <- c(
  "s(z)", "s(z, k = 5)", "s(z, k = 20)", "s(z, bs = 'cr')", "s(z, bs = 'cr', k = 4)", "s(z, bs = 'cc')",
  "s(z, bs = 'cc', knots = c(0, 10))", "s(x, z)", "s(x, z, k = 12)", "s(z, by = w)", "s(z, bs = 'cc', by = w)",
  "s(z, bs = 'cr', by = w)", "s(z, by = habitat)", "river + s(z, bs = 'cr', by = river, k = 6)",
  "s(river, bs = 're')", "s(river, x, bs = 're')", "s(x) + s(z)"
)
train[c("river", "habitat")] <- lapply(train[c("river", "habitat")], factor)
write_lines(lapply(smooths, function(rhs) {
  knots <- if (grepl("knots", rhs)) list(z = c(0, 10))
  formula <- as.formula(paste("y ~", sub(", knots = c(0, 10)", "", rhs, fixed = TRUE)))
  fit <- gam(formula, data = train, knots = knots, method = "REML")
  edf <- vapply(fit$smooth, function(s) sum(fit$edf[s$first.para:s$last.para]), 0)
  list(rhs = rhs, edf = I(edf), fitted = round(as.vector(predict(fit, d[c(1:10, 81:90), ])), 5))
}), "smooths.jsonl")

# More distinct values than there are knots, and skewed as river flows are. Python rebuilds these rows.
i <- 1:900
many <- data.frame(q = exp(1.5 * qnorm((i - 0.5) / 900)), u = sin(i), v = cos(1.7 * i))
many$y <- log1p(many$q) + sin(3 * many$u) * many$v + sin(i^2) / 2
write_lines(lapply(c("s(q)", "s(u, v)"), function(rhs) {
  fit <- gam(as.formula(paste("y ~", rhs)), data = many, method = "REML")
  rows <- predict(fit, many[seq(45, 900, 45), ], se.fit = TRUE)
  list(rhs = rhs, edf = sum(fit$edf) - 1, fitted = round(as.vector(rows$fit), 4), se = round(as.vector(rows$se.fit), 4))
}), "large.jsonl")
