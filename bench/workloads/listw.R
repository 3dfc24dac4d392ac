# spdep weights from a sparse matrix with no empty row. mat2listw() is far slower.
as_listw <- function(matrix, style = "W") {
  by_row <- Matrix::t(matrix)
  rows <- rep.int(seq_len(nrow(matrix)), diff(by_row@p))
  neighbours <- structure(unname(split(by_row@i + 1L, rows)), class = "nb",
                          region.id = as.character(seq_len(nrow(matrix))),
                          sym = Matrix::isSymmetric(matrix != 0))
  values <- if (all(by_row@x == 1)) NULL else unname(split(by_row@x, rows))
  spdep::nb2listw(neighbours, glist = values, style = style)
}
