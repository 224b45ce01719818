# The eight least-squares fits, which peers.R times in place of the logistic ones.

# lm without its formula.
ml <- function(X, y) lm.fit(cbind(1, X), y)
refit_intercept <- function(X, y, slopes) c(mean(y - X %*% slopes), slopes)
# As many values as benchkit tries, from where the model is empty.
grid_from <- function(top) c(top * 10^seq(0, -4, length.out = 250), 0)
pull <- function(X, y) abs(drop(cor(X, y))) * sd(y)
cross_validate <- function(X, y, folds, top, ...) cv.glmnet(X, y, lambda = grid_from(top), foldid = folds, ...)

tasks <- list(
  ml = function(X, y, folds) ml(X, y),
  lu = function(X, y, folds) {
    fit <- ml(X, y)
    chi_squared <- length(y) * log(sum((y - mean(y))^2) / sum(fit$residuals^2))
    refit_intercept(X, y, fit$coefficients[-1] * (1 - ncol(X) / chi_squared))
  },
  bu = function(X, y, folds) {
    slopes <- replicate(200, {
      rows <- sample.int(length(y), replace = TRUE)
      ml(X %*% ml(X[rows, ], y[rows])$coefficients[-1], y)$coefficients[2]
    })
    refit_intercept(X, y, ml(X, y)$coefficients[-1] * mean(slopes))
  },
  ridge = function(X, y, folds) cross_validate(X, y, folds, 100 * sd(y), alpha = 0),
  # One decomposition for all values of lambda, which is far faster than rms's pentrace.
  pml = function(X, y, folds) {
    n <- length(y)
    parts <- svd(scale(X))
    along <- drop(crossprod(parts$u, y))
    kept <- parts$d^2 / outer(parts$d^2, grid_from(10 * n), "+")
    df <- colSums(kept)
    rss <- sum((y - mean(y))^2) - colSums(along^2 * kept * (2 - kept))
    parts$v %*% (kept[, which.min(n * log(rss) + 2 * df * (1 + (df + 1) / (n - df - 1)))] * along / parts$d)
  },
  lasso = function(X, y, folds) cross_validate(X, y, folds, max(pull(X, y))),
  adaptive_lasso = function(X, y, folds) {
    weights <- 1 / abs(ml(X, y)$coefficients[-1] * apply(X, 2, sd))
    cross_validate(X, y, folds, max(pull(X, y) / weights) * mean(weights), penalty.factor = weights)
  },
  garrote = function(X, y, folds) {
    parts <- sweep(X, 2, ml(X, y)$coefficients[-1], "*")
    cross_validate(parts, y, folds, max(cov(parts, y)), lower.limits = 0, standardize = FALSE)
  }
)
