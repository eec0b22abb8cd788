# The peers' predictions for a real table. A request is as in benchmarks/external.py. The table
# has the columns u, y, held_out, coded covariates and perhaps id. The answer is the fit's CPU
# seconds, the predictions for the held-out rows, and the standard deviation of each one's error.
suppressMessages({
  library(mgcv)
  library(nlme)
})

# A curve for the intercept and for each covariate, each of which can shrink to nothing.
by_mgcv <- function(data, new, covariates) {
  k <- min(10, length(unique(data$u)))
  terms <- c(sprintf("s(u, k = %d)", k), sprintf("s(u, by = %s, k = %d)", covariates, k))
  fit <- bam(reformulate(terms, "y"), data = data, select = TRUE, discrete = TRUE)
  found <- predict(fit, new, se.fit = TRUE, discrete = FALSE)
  c(found$fit, sqrt(found$se.fit^2 + fit$sig2))
}

# A cubic for the intercept, a line for each covariate, and a random level and slope. The
# prediction is for a new subject.
by_lme <- function(data, new, covariates) {
  terms <- c("u", "I(u^2)", "I(u^3)", covariates, sprintf("%s:u", covariates))
  control <- lmeControl(opt = "optim", returnObject = TRUE)
  fit <- lme(reformulate(terms, "y"), data, ~ u | id, control = control)
  X <- model.matrix(reformulate(terms), new)
  Z <- cbind(1, new$u)
  variance <- rowSums(X %*% vcov(fit) * X) + rowSums(Z %*% getVarCov(fit) * Z) + fit$sigma^2
  c(X %*% fixef(fit), sqrt(variance))
}

versions <- c(packageVersion("mgcv"), packageVersion("nlme"), getRversion())
cat(do.call(sprintf, as.list(c("mgcv %s, nlme %s, R %s\n", as.character(versions)))))
requests <- file("stdin", "r")
while (length(request <- readLines(requests, 1))) {
  words <- strsplit(request, "\t")[[1]]
  data <- read.csv(words[3])
  covariates <- setdiff(names(data), c("u", "y", "id", "held_out"))
  method <- list(mgcv = by_mgcv, lme = by_lme)[[words[1]]]
  parts <- split(data, data$held_out)
  time <- system.time(found <- suppressWarnings(method(parts$`0`, parts$`1`, covariates)))
  cat(format(c(time[["user.self"]] + time[["sys.self"]], found), digits = 12), "\n")
  flush(stdout())
}
