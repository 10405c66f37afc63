# Writes the .rds files in this folder: Rscript make.R
fish <- data.frame(
  tag = c("007", "1e5", NA), river = factor(c("Usk", NA, "Rh\u00f4ne"), levels = c("Usk", "Rh\u00f4ne")),
  size = factor(c("small", "large", "small"), levels = c("small", "large"), ordered = TRUE),
  date = as.Date(c("2015-06-30", NA, "1965-01-02")), typed = c("30/06/2015", "01/07/2015", "n/a"),
  time = as.POSIXct(c("2015-06-30 23:30", "2015-01-01 08:00", NA), tz = "America/New_York"),
  id = 1:3, count = c(4L, NA, 0L), mass = c(1.5, NA, -2), stocked = c(TRUE, NA, FALSE)
)
saveRDS(fish, "fish.rds")
saveRDS(fish, "fish-v2-xz.rds", version = 2, compress = "xz")

# A tibble as readr and dplyr leave one: with a pointer, a scaled column and a list column.
tibble <- structure(
  list(site = I(c("A", "B", "C")), z = scale(c(1, 2, 3)), hauls = list(1, 2:3, 4), label = as.character(1:3)),
  class = c("spec_tbl_df", "tbl_df", "tbl", "data.frame"), row.names = c(NA, -3L), problems = new("externalptr")
)
saveRDS(tibble, "tibble.rds", compress = "bzip2")
saveRDS(data.frame(count = c(3, 5), row.names = c("Usk", "Dee")), "named.rds", compress = FALSE)
saveRDS(data.frame(a = 1, a = 2, check.names = FALSE), "twice.rds")
saveRDS(list(a = 1, b = 1:2), "list.rds")
saveRDS(structure(list(id = 1:1e9), class = "data.frame", row.names = c(NA, -1e9L)), "billion.rds")
save(fish, file = "workspace.RData")
