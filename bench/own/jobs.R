source("../workloads/listw.R", local = TRUE)

moran <- function(data, clock) {
  listw <- as_listw(data$graph)
  test <- clock(spdep::moran.mc(data$y, listw, nsim = 999))
  list(statistic = test$statistic, variance = spdep::moran.test(data$y, listw)$estimate[3])
}

local_moran <- function(data, clock) {
  listw <- as_listw(data$graph)
  test <- clock(spdep::localmoran_perm(data$y, listw, nsim = 999))
  list(statistic = test[, "Ii"])
}
