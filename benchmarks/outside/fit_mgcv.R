# mgcv's fits. benchmarks/external.py describes the lines that are read and written.
suppressMessages(library(mgcv))

grid <- as.numeric(commandArgs(trailingOnly = TRUE))
LEVEL <- 0.01 # a term is present if its p-value is below this

model_formula <- function(intercept, term, covariates) {
  reformulate(c(intercept, sprintf(term, covariates)), "y")
}

# A constant and a centred curve for each covariate, each of which can shrink to nothing.
shrinking <- function(covariates) {
  term <- "s(%1$s, bs = 're') + ti(u, by = %1$s, bs = 'cs', k = 10)"
  model_formula("s(u, bs = 'cs', k = 15)", term, covariates)
}

fit_normal <- function(data, covariates) {
  bam(shrinking(covariates), data = data, discrete = TRUE)
}

# The more usual way to select terms, which is only timed.
fit_select <- function(data, covariates) {
  formula <- model_formula("s(u, bs = 'cr')", "%1$s + ti(u, by = %1$s, k = 10)", covariates)
  bam(formula, data = data, discrete = TRUE, select = TRUE)
}

# The residuals of a Huber regression on small unpenalised splines.
robust_residuals <- function(data, covariates) {
  design <- model.matrix(~ splines::bs(data$u, df = 6) * as.matrix(data[covariates]))
  weights <- rep(1, nrow(data))
  for (step in 1:20) {
    residuals <- lm.wfit(design, data$y, weights)$residuals
    weights <- 1 / pmax(abs(residuals), mad(residuals) / 2)
  }
  residuals
}

# Left to itself, bam often diverges with this family. So it gets a robust start, and up
# to two more starts if it ends with clearly larger residuals than it began with.
fit_scat <- function(data, covariates) {
  start <- robust_residuals(data, covariates)
  started <- scat(min.df = 1)
  started$preinitialize <- function(y, family) list(Theta = c(0.5, log(mad(start))))
  attempts <- list(
    list(family = started, mustart = data$y - start),
    list(family = scat(min.df = 1)),
    list(family = scat(), mustart = data$y - start)
  )
  # Any rho but zero makes bam use expected weights, which are never negative.
  shared <- list(
    shrinking(covariates),
    data = data, discrete = TRUE, rho = 1e-9, control = list(maxit = 50, epsilon = 1e-6)
  )
  best <- NULL
  spread <- function(fit) if (is.null(fit)) Inf else median(abs(data$y - fitted(fit)))
  for (attempt in attempts) {
    fit <- tryCatch(do.call(bam, c(shared, attempt)), error = function(error) NULL)
    if (spread(fit) < spread(best)) best <- fit
    if (spread(best) < 1.3 * median(abs(start))) break
  }
  if (is.null(best)) stop("scat failed from every start")
  best
}

# A large k for the two curves that need one, as if the user knew which they are.
fit_sharp <- function(data, covariates, large = "cr", small = "cs", knots = NULL) {
  k <- ifelse(covariates == "x1", 80, 10)
  bs <- ifelse(covariates == "x1", large, small)
  terms <- sprintf("s(%1$s, bs = 're') + ti(u, by = %1$s, bs = '%2$s', k = %3$d)", covariates, bs, k)
  formula <- reformulate(c(sprintf("s(u, bs = '%s', k = 120)", large), terms), "y")
  bam(formula, data = data, discrete = TRUE, knots = knots)
}

fit_cyclic <- function(data, covariates) {
  fit_sharp(data, covariates, "cc", "cc", list(u = c(0, 1)))
}

# AR(1) errors, with the rho that gives the best fREML score. The rows are in order of u.
fit_series <- function(data, covariates) {
  with_rho <- function(rho) bam(shrinking(covariates), data = data, discrete = TRUE, rho = rho)
  with_rho(tanh(optimize(function(z) with_rho(tanh(z))$gcv.ubre, c(0, 3), tol = 0.1)$minimum))
}

# One such fit, as if rho were known. It is only timed.
fit_rho <- function(data, covariates) {
  bam(shrinking(covariates), data = data, discrete = TRUE, rho = 0.8)
}

# A random level and slope for each subject.
fit_panel <- function(data, covariates) {
  data$id <- factor(data$id)
  data$v <- data$u - 0.5
  formula <- update(shrinking(covariates), . ~ . + s(id, bs = "re") + s(id, v, bs = "re"))
  bam(formula, data = data, discrete = TRUE)
}

# The labels (0 zero, 1 constant, 2 varying), the curves, the curves of present terms, and
# the intercept's curve.
describe <- function(fit, covariates) {
  at <- data.frame(u = grid)
  at[covariates] <- 1
  if (!is.null(fit$model$id)) at[c("id", "v")] <- list(fit$model$id[1], 0)
  terms <- predict(fit, at, type = "terms", discrete = FALSE)
  p_values <- summary(fit)$s.table[, "p-value"]
  present <- !is.na(p_values) & p_values < LEVEL
  constants <- sprintf("s(%s)", covariates)
  curves <- sprintf("ti(u):%s", covariates)
  labels <- ifelse(present[curves], 2, present[constants])
  pruned <- sweep(terms, 2, present[colnames(terms)], "*")
  whole <- terms[, constants] + terms[, curves]
  c(labels, whole, pruned[, constants] + pruned[, curves], coef(fit)[1] + terms[, "s(u)"])
}

fitters <- list(
  normal = fit_normal, select = fit_select, scat = fit_scat, sharp = fit_sharp, cyclic = fit_cyclic,
  series = fit_series, rho = fit_rho, panel = fit_panel
)
cat(sprintf("mgcv %s, R %s\n", packageVersion("mgcv"), getRversion()))
requests <- file("stdin", "r")
while (length(request <- readLines(requests, 1))) {
  words <- strsplit(request, "\t")[[1]]
  data <- read.csv(words[3])
  covariates <- setdiff(names(data), c("u", "y", "id"))
  time <- system.time(fit <- suppressWarnings(fitters[[words[1]]](data, covariates)))
  details <- if (words[2] == "fit") suppressWarnings(describe(fit, covariates))
  cat(time[["user.self"]] + time[["sys.self"]], details, "\n")
  flush(stdout())
}
