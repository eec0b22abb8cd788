# Tobit regression, by survival::survreg with normal noise. A request is as in
# benchmarks/external.py. The table has the columns u, a, b and c, and each response's interval
# from low to high, with an empty cell for an open end. The model is told the true labels of a and
# b. The answer is the coefficient of b and its standard error, then a's curve on the grid.
suppressMessages({
  library(survival)
  library(splines)
})

grid <- as.numeric(commandArgs(trailingOnly = TRUE))
basis <- function(u) bs(u, knots = 1:2 / 3, Boundary.knots = 0:1, intercept = TRUE)
cat(sprintf("survival %s, R %s\n", packageVersion("survival"), getRversion()))
requests <- file("stdin", "r")
while (length(request <- readLines(requests, 1))) {
  data <- read.csv(strsplit(request, "\t")[[1]][3])
  B <- basis(data$u)
  fit <- survreg(
    Surv(low, high, type = "interval2") ~ 0 + b + I(a * B) + B + c, data, dist = "gaussian"
  )
  curve <- basis(grid) %*% coef(fit)[1 + seq_len(ncol(B))]
  cat(format(c(coef(fit)[1], sqrt(vcov(fit)[1, 1]), curve), digits = 12), "\n")
  flush(stdout())
}
