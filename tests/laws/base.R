# Maximum likelihood for each kind of outcome: the script that the laws give to the method `r`.
outcome_kinds <- c("binary", "continuous", "survival")

fit <- function(X, y, folds, options) {
  if (inherits(y, "Surv")) {
    coefficients <- survival::coxph.fit(X, y, NULL, NULL, NULL, survival::coxph.control(), NULL, "breslow", NULL,
                                        resid = FALSE)$coefficients
  } else if (!all(y %in% 0:1)) {
    coefficients <- lm.fit(cbind(1, X), y)$coefficients
  } else {
    coefficients <- glm.fit(cbind(1, X), y, family = binomial())$coefficients
  }
  unname(replace(coefficients, is.na(coefficients), 0))
}
