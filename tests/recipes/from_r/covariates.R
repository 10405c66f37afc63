# The table of variables in docs/covariates.md, worked out from its definitions with base R.
source("common.R")
set.seed(9)

# Two winters and summers of one flashy river, with a leap day.
date <- seq(as.Date("2014-08-20"), as.Date("2017-02-10"), "day")
n <- length(date)
flow <- round(exp(0.5 + as.vector(arima.sim(list(ar = 0.7), n, sd = 0.75))), 1)
temp <- round(12 - 8 * cos(2 * pi * (as.POSIXlt(date)$yday - 20) / 365) + rnorm(n, 0, 2), 1)
invisible(saved(data.frame(date, flow, temp), "gauge"))

q <- function(exceeded, rows = TRUE) quantile(flow[rows], 1 - exceeded / 100)
rises <- function(times) diff(c(0, flow > round(times * q(50), 6))) == 1
for (year in 2015:2016) {
  on <- function(day, shift = 0) as.Date(paste0(year + shift, "-", day))
  during <- function(first, last) date >= first & date <= last
  after <- date > on("12-01", -1)
  peak <- date[after][which(cumsum(pmax(temp[after], 0)) >= 785)[1]] - 28
  stages <- list(
    pre_spawning = during(on("09-15", -1), on("10-31", -1)), spawning = during(on("11-01", -1), on("12-31", -1)),
    pre_emergence = during(on("01-01"), peak - 15), emergence = during(peak - 14, peak + 28),
    post_emergence = during(peak + 29, on("06-30")), first_summer = during(on("07-01"), on("08-31"))
  )
  values <- unlist(lapply(stages, \(i) c(
    flow = mean(flow[i]), temp = mean(temp[i]), sd = sd(flow[i]), minimum = min(flow[i]), warm = sum(temp[i] > 11),
    floods = sum((rises(3) - rises(5))[i]), medium = sum((rises(5) - rises(7))[i]), severe = sum(rises(7)[i]),
    droughts = sum(flow[i] < q(90))
  )))
  summer <- during(on("04-01"), on("09-30"))
  chosen <- format(date, "%Y") %in% 2015:2016
  values <- c(
    values, annual_flow = mean(flow[during(on("10-01", -1), on("09-30"))]),
    winter_flow = mean(flow[during(on("12-01", -1), on("03-01") - 1)]),
    winter_temp = mean(temp[during(on("10-01", -1), on("03-31"))]),
    hot_days = sum(temp[summer] > 20), low_flow = sum(flow[summer] <= q(90, chosen)),
    high_flow = sum(flow[summer] >= q(10, chosen))
  )
  keep("yearly", year, setNames(values, sub(".", "_", names(values), fixed = TRUE)), 0 * values)
}

write_answers("covariates")
