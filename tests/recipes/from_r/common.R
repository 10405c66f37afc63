# What the scripts beside this one share. Each simulates its tables, fits them, and writes tables/ and answers/.
# Run one in this folder, as in `Rscript growth.R`.

# Writes a table and reads it back, so that R fits the rounded numbers that Python will see.
saved <- function(d, name, shuffle = TRUE, ...) {
  path <- file.path("tables", paste0(name, ".csv"))
  write.csv(if (shuffle) d[sample(nrow(d)), ] else d, path, row.names = FALSE, quote = FALSE, na = "")
  read.csv(path, stringsAsFactors = TRUE, na.strings = "", ...)
}

answers <- NULL

# `part` is a part of summary(), with estimates named by term, or the name of a table that the test derives.
keep <- function(recipe, part, estimate, se) {
  stopifnot(length(estimate) == length(se), is.finite(estimate), is.finite(se))
  term <- if (is.null(names(estimate))) seq_along(estimate) else names(estimate)
  rows <- data.frame(recipe, part, term, estimate = signif(as.vector(estimate), 7), se = signif(as.vector(se), 4))
  answers <<- rbind(answers, rows)
}

keep_coefficients <- function(recipe, part, table) {
  keep(recipe, part, setNames(table[, 1], rownames(table)), table[, 2])
}

keep_sigma <- function(recipe, part, fit) {
  keep(recipe, part, c("(sigma)" = sigma(fit)), sigma(fit) / sqrt(2 * df.residual(fit)))
}

# A function of a fit's parameters, by the delta method. `noise` is any variance left when they are known.
keep_derived <- function(recipe, part, fit, f, noise = function(b) 0) {
  root <- t(chol(fit$vcov))
  at <- function(z) f(relist(unlist(fit$b) + drop(root %*% z), fit$b))
  slopes <- numDeriv::jacobian(at, numeric(ncol(root)), "simple")
  keep(recipe, part, f(fit$b), sqrt(rowSums(slopes^2) + noise(fit$b)))
}

# Maximum likelihood from `start`, a list of named vectors by part. Uncentred predictors make the surface a narrow
# ridge, so each climb is in coordinates whitened by the last Hessian.
ml <- function(recipe, start, loglik, hidden = NULL) {
  x <- unlist(start)
  root <- diag(0.01 * abs(x), length(x))
  zero <- numeric(length(x))
  cost <- function(z) -sum(suppressWarnings(loglik(relist(x + drop(root %*% z), start))))
  for (climb in 1:3) {
    curvature <- eigen(optimHess(zero, cost, control = list(ndeps = zero + 0.01)), symmetric = TRUE)
    root <- root %*% curvature$vectors %*% diag(1 / sqrt(abs(curvature$values)), length(x))
    best <- optim(zero, cost, method = "BFGS", control = list(reltol = 1e-10))
    x <- x + drop(root %*% best$par)
  }
  stopifnot(best$convergence == 0, abs(best$par) < 0.02, curvature$values > 0)
  fit <- list(b = relist(x, start), vcov = tcrossprod(root))
  se <- relist(sqrt(diag(fit$vcov)), start)
  for (part in setdiff(names(start), hidden)) keep(recipe, part, fit$b[[part]], se[[part]])
  invisible(fit)
}

# Coefficients named as model.matrix names them, and the linear predictor that they give.
coefs <- function(formula, d, ...) setNames(c(...), colnames(model.matrix(formula, d)))
linear <- function(x, b) as.vector(x %*% b[colnames(x)])

write_answers <- function(name) write.csv(answers, file.path("answers", paste0(name, ".csv")), row.names = FALSE)
