source("listw.R", local = TRUE)

variables <- function(data) list(y = if (is.null(data$y_hard)) data$y else data$y_hard, X = data$X)

sar <- function(data, clock, method, interval = NULL, ...) {
  listw <- as_listw(data$graph)
  # returnHcov serves only the Hausman test, which we do not compute.
  fit <- clock(spatialreg::errorsarlm(y ~ X, variables(data), listw, method = method,
                                      interval = interval, control = list(returnHcov = FALSE, ...)))
  list(rho = fit$lambda, beta = fit$coefficients, bse = fit$rest.se, llf = c(fit$LL))
}

sar_supernodal <- function(data, clock) sar(data, clock, "Matrix", super = TRUE)
sar_simplicial <- function(data, clock) sar(data, clock, "Matrix", super = FALSE)
# The default search stops at 0.999, and the differences for rho's error would step past 1.
sar_near_one <- function(data, clock) {
  sar(data, clock, "Matrix", c(-1, 1 - 1e-8), super = TRUE, fdHess = FALSE)
}
sar_eigen <- function(data, clock) sar(data, clock, "eigen")
sar_lu <- function(data, clock) sar(data, clock, "LU")

# For any graph. Unless told, spatialreg inverts a dense matrix for its errors up to 1,500 sites.
sparse_method <- function(data) if (Matrix::isSymmetric(data$graph)) "Matrix" else "LU"
sar_any <- function(data, clock) sar(data, clock, sparse_method(data), super = NA, small = 300)
lag_any <- function(data, clock) {
  listw <- as_listw(data$graph)
  fit <- clock(spatialreg::lagsarlm(y ~ X, variables(data), listw, method = sparse_method(data),
                                    control = list(super = NA, small = 300)))
  list(rho = fit$rho, beta = fit$coefficients, llf = c(fit$LL))
}

sac <- function(data, clock) {
  listw <- as_listw(data$graph)
  fit <- clock(spatialreg::sacsarlm(y ~ X, variables(data), listw, method = "Matrix",
                                    control = list(super = TRUE)))
  list(rho = c(fit$rho, fit$lambda), llf = c(fit$LL))
}

# spautolm() needs symmetric weights, so it gets the same model in scaled variables. In spatialreg
# 1.2-6 method "Matrix" is right only under style "W", which therefore stays as the label.
car_supernodal <- function(data, clock, interval = NULL, ...) {
  root <- sqrt(Matrix::rowSums(data$graph))
  listw <- as_listw(data$graph)
  listw$weights[] <- Map(function(own, others) 1 / (own * root[others]), root, listw$neighbours)
  attr(listw$weights, "comp")$d[] <- 1
  scaled <- list(y = root * variables(data)$y, X = root * cbind(1, data$X))
  fit <- clock(spatialreg::spautolm(y ~ X - 1, scaled, listw, family = "CAR", method = "Matrix",
                                    interval = interval, control = list(super = TRUE, ...)))
  list(rho = fit$lambda, beta = fit$fit$coefficients,
       bse = sqrt(fit$fit$s2 * diag(as.matrix(fit$fit$imat))), llf = c(fit$LL) + sum(log(root)))
}
car_near_one <- function(data, clock) car_supernodal(data, clock, c(-1, 1 - 1e-8), fdHess = FALSE)
