# Returns each kind of model that the bridge takes, as options$returns says.
outcome_kinds <- c("binary", "survival")

fit <- function(X, y, folds, options) {
  rows <- data.frame(X)
  model <- if (inherits(y, "Surv")) survival::coxph(y ~ ., rows) else glm(y ~ ., binomial, rows)
  switch(options$returns,
    coefficients = coef(model) * runif(1, 0.8, 1) * mean(folds != 1),
    model = model,
    polynomial = glm(y ~ poly(age, 2) + marker, binomial, rows),
    risks = function(X) plogis(X[, "marker"] * coef(model)[["marker"]])
  )
}
