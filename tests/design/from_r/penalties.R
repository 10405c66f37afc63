# Rscript penalties.R, in this folder: mgcv's priors and fits for the smooths of test_smooths_against_mgcv.py.
library(mgcv)
d <- read.csv("survey.csv", stringsAsFactors = TRUE)
d$rank <- factor(d$river, ordered = TRUE)
train <- d[1:80, ]

write_lines <- function(cases, path) {
  writeLines(vapply(cases, jsonlite::toJSON, "", auto_unbox = TRUE, digits = I(6)), path)
}
# select and knots are arguments of gam(), and of the smooth in our formulas.
in_r <- function(text) gsub(", (select = TRUE|first = FALSE|knots = list\\(.*?\\)\\))", "", text, perl = TRUE)
selects <- function(text) grepl("select", text)
knots_in <- function(text) {
  if (grepl("knots", text)) eval(str2lang(regmatches(text, regexpr("list\\(z = .*?\\)\\)", text, perl = TRUE))))
}

# The unpenalised functions are pinned by what they leave of one vector, and the prior covariance of the rest by its
# product with that remainder, at unequal smoothing parameters.
write_lines(lapply(readLines("penalties.txt"), function(text) {
  smooth <- smoothCon(eval(str2lang(in_r(text))), train, knots_in(text), absorb.cons = TRUE,
                      null.space.penalty = selects(text))[[1]]
  # The last ten rows are new. For t2() PredictMat has other coefficients than the penalties have.
  start <- if (startsWith(text, "t2")) 50 else 60
  x <- if (start == 50) smooth$X[start + 1:30, ] else PredictMat(smooth, d[start + 1:30, ])
  total <- Reduce(`+`, Map(`*`, smooth$S, 3^seq_along(smooth$S)), diag(0, ncol(x)))
  e <- eigen(total, symmetric = TRUE)
  wiggly <- e$values > 1e-11 * max(e$values, 1e-9)
  free <- qr(cbind(1, x %*% e$vectors[, !wiggly, drop = FALSE]))
  root <- qr.resid(free, x %*% e$vectors[, wiggly, drop = FALSE] %*% diag(e$values[wiggly]^-0.5, sum(wiggly)))
  rest <- qr.resid(free, cos((1:30)^2))
  product <- drop(root %*% crossprod(root, rest))
  list(smooth = text, start = start, sds = length(smooth$S), rest = rest, product = product / max(abs(product), 1e-99))
}), "penalties.jsonl")

write_lines(lapply(readLines("fits.txt"), function(text) {
  fit <- gam(as.formula(paste("y ~", in_r(text))), data = train, knots = knots_in(text), select = selects(text),
             method = "REML")
  at <- predict(fit, d[71:90, ], se.fit = TRUE)
  edf <- vapply(fit$smooth, function(s) sum(fit$edf[s$first.para:s$last.para]), 0)
  list(rhs = text, edf = I(edf), fitted = as.vector(at$fit), se = as.vector(at$se.fit))
}), "fits.jsonl")
