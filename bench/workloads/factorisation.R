supernodal <- function(data, clock) {
  identity <- Matrix::Diagonal(nrow(data$matrix))
  system <- function(rho) Matrix::forceSymmetric(identity - rho * data$matrix)
  factor <- Matrix::Cholesky(system(data$first_rho), super = TRUE)
  second <- system(data$rho)
  half <- clock(Matrix::determinant(Matrix::update(factor, second), sqrt = TRUE)$modulus)
  list(logdet = 2 * c(half))
}
