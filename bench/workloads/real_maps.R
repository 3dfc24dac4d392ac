# Writes a data set of spData into the working folder, as links.csv and table.csv.
data(elect80, house, package = "spData")
if (commandArgs(TRUE) == "counties") {
  neighbours <- e80_queen
  table <- log(attr(elect80, "data")[c("pc_turnout", "pc_college", "pc_homeownership", "pc_income")])
} else {
  neighbours <- LO_nb
  table <- with(attr(house, "data"), data.frame(log(price), age, age^2, log(TLA), log(lotsize), rooms))
}
links <- data.frame(rep(seq_along(neighbours), lengths(neighbours)), unlist(neighbours))
write.csv(links[links[[2]] > 0, ], "links.csv", row.names = FALSE)
write.csv(table, "table.csv", row.names = FALSE)
