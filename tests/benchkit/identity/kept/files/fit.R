fit <- function(X, y, folds, options) c(runif(1), folds[1:4] / 10)
