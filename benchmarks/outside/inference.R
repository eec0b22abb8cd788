# The peers' tests and bands. A request is as in benchmarks/external.py, with the task "fit".
suppressMessages({
  library(mgcv)
  library(nlme)
})

grid <- as.numeric(commandArgs(trailingOnly = TRUE))

# Wald F tests of any effect and of a trend, for each covariate. Each has a straight line in u.
# A mixed model's tests take the degrees of freedom between its subjects.
wald_tests <- function(fit, data, covariates) {
  mixed <- inherits(fit, "lme")
  b <- if (mixed) fixef(fit) else coef(fit)
  fixed <- function(x) all(tapply(data[[x]], data$id, function(v) length(unique(v))) == 1)
  between <- if (mixed) Filter(fixed, covariates)
  spent <- ncol(model.matrix(reformulate(c("1", between)), data))
  freedom <- if (mixed) length(unique(data$id)) - spent else nrow(data) - length(b)
  test <- function(some) {
    statistic <- sum(b[some] * solve(vcov(fit)[some, some], b[some])) / sum(some)
    pf(statistic, sum(some), freedom, lower.tail = FALSE)
  }
  sapply(covariates, function(x) {
    own <- startsWith(sub("^u:", "", names(b)), x)
    c(test(own), test(own & grepl(":", names(b))))
  })
}

fit_lines <- function(method, data, covariates) {
  terms <- c("u", sprintf("I(u^%d)", 2:4), covariates, paste0(covariates, ":u"))
  model <- reformulate(terms, "y")
  fit <- switch(method,
    lm = lm(model, data),
    gls = gls(model, data, correlation = corAR1()),
    lme = lme(model, data, ~ u | id, control = lmeControl(opt = "optim", returnObject = TRUE))
  )
  wald_tests(fit, data, covariates)
}

# The two edges of the 95% band on the grid: for each covariate's curve, and then for the mean
# of a row whose covariates are all 1.
fit_bands <- function(data, covariates) {
  model <- reformulate(c("s(u)", sprintf("s(u, by = %s)", covariates)), "y")
  fit <- bam(model, data = data, discrete = TRUE)
  at <- data.frame(u = grid)
  at[covariates] <- 1
  terms <- predict(fit, at, type = "terms", se.fit = TRUE, discrete = FALSE)
  mean <- predict(fit, at, se.fit = TRUE, discrete = FALSE)
  own <- sprintf("s(u):%s", covariates)
  estimate <- c(terms$fit[, own], mean$fit)
  margin <- qnorm(0.975) * c(terms$se.fit[, own], mean$se.fit)
  c(estimate - margin, estimate + margin)
}

versions <- c(packageVersion("mgcv"), packageVersion("nlme"), getRversion())
cat(do.call(sprintf, as.list(c("mgcv %s, nlme %s, R %s\n", as.character(versions)))))
requests <- file("stdin", "r")
while (length(request <- readLines(requests, 1))) {
  words <- strsplit(request, "\t")[[1]]
  data <- read.csv(words[3], stringsAsFactors = TRUE)
  covariates <- setdiff(names(data), c("u", "y", "id"))
  cat(suppressWarnings(
    if (words[1] == "bands") fit_bands(data, covariates) else fit_lines(words[1], data, covariates)
  ), "\n")
  flush(stdout())
}
