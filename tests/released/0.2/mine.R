fit <- function(X, y, folds, options) {
  coef(glm.fit(cbind(1, X), y, family = binomial()))
}
