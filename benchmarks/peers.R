# The R pipeline at its default tolerances. Prints each task's mean CPU seconds for one sample.
# Arguments: a file of doubles; its samples, rows and columns (outcome, fold, predictors); the tasks,
# perhaps after a script that defines other ones.
suppressMessages({library(glmnet); library(rms); library(brglm2)})
options(warn = -1)
arguments <- commandArgs(trailingOnly = TRUE)
if (arguments[1] == "versions") {
  packages <- c("glmnet", "rms", "brglm2")
  cat(paste(c("R", packages), sapply(c("base", packages), function(name) format(packageVersion(name)))), sep = ", ")
  quit()
}

grid <- c(exp(seq(log(64), log(1e-4), length.out = 250)), 0)
logistic <- binomial()
ml <- function(X, y) glm.fit(cbind(1, X), y, family = logistic)
refit_intercept <- function(X, y, slopes) glm.fit(matrix(1, length(y)), y, offset = drop(X %*% slopes), family = logistic)
cross_validate <- function(X, y, folds, lambda = grid, ...) {
  cv.glmnet(X, y, family = "binomial", lambda = lambda, foldid = folds, ...)
}

tasks <- list(
  ml = function(X, y, folds) ml(X, y),
  lu = function(X, y, folds) {
    fit <- ml(X, y)
    refit_intercept(X, y, fit$coefficients[-1] * (1 - ncol(X) / (fit$null.deviance - fit$deviance)))
  },
  bu = function(X, y, folds) {
    slopes <- replicate(200, {
      rows <- sample.int(length(y), replace = TRUE)
      ml(X %*% ml(X[rows, ], y[rows])$coefficients[-1], y)$coefficients[2]
    })
    refit_intercept(X, y, ml(X, y)$coefficients[-1] * mean(slopes))
  },
  ridge = function(X, y, folds) cross_validate(X, y, folds, alpha = 0),
  pml = function(X, y, folds) {
    scale <- diag(apply(X, 2, var))
    trace <- pentrace(lrm(y ~ X, x = TRUE, y = TRUE), rev(grid), penalty.matrix = scale)
    lrm.fit(X, y, penalty.matrix = trace$penalty * scale)
  },
  lasso = function(X, y, folds) cross_validate(X, y, folds),
  adaptive_lasso = function(X, y, folds) {
    cross_validate(X, y, folds, penalty.factor = 1 / abs(ml(X, y)$coefficients[-1] * apply(X, 2, sd)))
  },
  garrote = function(X, y, folds) {
    parts <- sweep(X, 2, ml(X, y)$coefficients[-1], "*")
    cross_validate(parts, y, folds, lambda = grid / length(y), lower.limits = 0, standardize = FALSE)
  },
  firth = function(X, y, folds) {
    refit_intercept(X, y, brglmFit(cbind(1, X), y, family = logistic, control = list(type = "AS_mean"))$coefficients[-1])
  },
  validate = function(X, y, folds) validate(lrm(y ~ X, x = TRUE, y = TRUE), B = 200),
  validation = function(X, y, folds) {
    events <- sum(y)
    c(ml(X, y)$coefficients[2], (sum(rank(X[, 1])[y == 1]) - events * (events + 1) / 2) / events / (length(y) - events))
  }
)

set.seed(1)
small <- list(X = matrix(rnorm(200), 100), y = rep(0:1, 50), folds = rep(1:4, each = 25))
as_sample <- function(table) list(X = table[, -(1:2), drop = FALSE], y = table[, 1], folds = table[, 2])
if (endsWith(arguments[5], ".R")) {
  source(arguments[5])
  arguments <- arguments[-5]
}

shape <- as.integer(arguments[2:4])
values <- array(readBin(arguments[1], "double", prod(shape)), rev(shape))
samples <- lapply(seq_len(shape[1]), function(index) as_sample(t(values[, , index])))

cpu <- function() sum(proc.time()[1:2])
for (name in arguments[-(1:4)]) {
  # The first calls load and byte-compile code, which is start-up.
  for (call in 1:2) do.call(tasks[[name]], small)
  gc()
  start <- cpu()
  rounds <- 0
  while (rounds == 0 || cpu() - start < 0.3) {
    for (one in samples) do.call(tasks[[name]], one)
    rounds <- rounds + 1
  }
  cat(name, (cpu() - start) / rounds / length(samples), "\n")
}
