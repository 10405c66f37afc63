# Maximum likelihood answers for test_curves_against_r.py. Run in this folder: Rscript make.R
set.seed(1)
n <- 480
site <- sample(24, n, TRUE, prob = 12 + 1:24)
d <- data.frame(site = sprintf("s%02d", site), sex = factor(sample(c("F", "M"), n, TRUE)), age = round(runif(n, 1, 14), 1),
                n = sample(3, n, TRUE))
d$stage <- findInterval(0.25 * d$age + rnorm(24, 0, 0.5)[site] + rnorm(n), c(0.7, 1.8, 3)) + 1
d$prey <- c("fish", "insect", "snail")[max.col(cbind(0, 2 - 0.3 * d$age, -0.5 * (d$sex == "M")) - log(rexp(3 * n)))]
d$length <- round((800 - 90 * (d$sex == "M") + rnorm(24, 0, 40)[site]) * (1 - exp(-0.22 * (d$age + 0.5))) + rnorm(n, 0, 25))
write.csv(d, "data.csv", row.names = FALSE, quote = FALSE)

rows <- function(case, part, term, table) data.frame(case, part, term, estimate = signif(table[, 1], 6), se = signif(table[, 2], 4))
ordinal_terms <- c(sprintf("(Intercept)[%d]", 1:3), "age")
diet <- summary(nnet::multinom(prey ~ age + sex, d, weights = n, trace = FALSE))
growth <- nlme::nlme(length ~ Linf * (1 - exp(-K * (age - t0))), d, fixed = list(Linf ~ sex, K + t0 ~ 1),
                     random = Linf ~ 1 | site, start = c(800, 0, 0.2, 0))
write.csv(row.names = FALSE, quote = FALSE, file = "answers.csv", rbind(
  rows("clmm", "stage", ordinal_terms, coef(summary(ordinal::clmm(factor(stage) ~ age + (1 | site), d, link = "probit")))),
  rows("clm", "stage", ordinal_terms, coef(summary(ordinal::clm(factor(stage) ~ age, data = d, weights = n, link = "cloglog")))),
  rows("multinom", c("prey[insect]", "prey[snail]"), rep(c("(Intercept)", "age", "sex[M]"), each = 2),
       cbind(c(diet$coefficients), c(diet$standard.errors))),
  rows("nlme", c("Linf", "Linf", "K", "t0"), c("(Intercept)", "sex[M]", "(Intercept)", "(Intercept)"), summary(growth)$tTable)
))
