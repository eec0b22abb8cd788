# hdrcde's highest conditional mode. A request is as in benchmarks/external.py, and its answer
# is the mode at each row whose y is missing. Both methods choose their own bandwidths.
suppressMessages(library(hdrcde))

# The top of the conditional density, on a fine grid.
by_density <- function(x, y, at) {
  grid <- seq(min(y), max(y), length.out = 400)
  grid[max.col(cde(x, y, x.margin = at, y.margin = grid)$z, ties.method = "first")]
}

# The denser of the two modes that mean shift climbs to, from the lowest and the highest y.
by_mean_shift <- function(x, y, at) {
  fit <- modalreg(x, y, xfix = at, plot.type = c("n", 0))
  fit$fitted.values[cbind(max.col(t(fit$density), ties.method = "first"), seq_along(at))]
}

cat(sprintf("hdrcde %s, R %s\n", packageVersion("hdrcde"), getRversion()))
requests <- file("stdin", "r")
while (length(line <- readLines(requests, 1))) {
  request <- strsplit(line, "\t")[[1]]
  data <- read.csv(request[3])
  known <- !is.na(data$y)
  at <- sort(unique(data$u[!known]))
  method <- if (request[1] == "cde") by_density else by_mean_shift
  capture.output(modes <- method(data$u[known], data$y[known], at))
  cat(modes[match(data$u[!known], at)], "\n")
  flush(stdout())
}
