# For a continuous outcome: turns what fit returns into coefficients, or else into a function that gives means.

as_model_of_means <- function(returned, X, y) {
  if (is.function(returned)) return(returned)
  if (isS4(returned) && inherits(returned, "Matrix")) returned <- Matrix::as.matrix(returned)
  if (is_a_row_or_column(returned)) return(checked_coefficients(returned, X, cox = FALSE))
  if (is.list(returned) && all(c("coefficients", "fitted.values", "residuals") %in% names(returned))) {
    return(from_regression(returned, X, y))
  }
  refuse("fit returned ", what(returned), ". ", advice_for_means(returned))
}

# A fit of lm, lm.fit, glm, gam, ols or the like.
from_regression <- function(fit, X, y) {
  family <- if (inherits(fit[["family"]], "family")) fit[["family"]] else stats::gaussian()
  response <- if (is.null(fit[["y"]])) fit[["fitted.values"]] + fit[["residuals"]] else fit[["y"]]
  sorted <- sort(y)
  rounding <- 1e-6 * stats::sd(y)
  if (!isTRUE(all(findInterval(response + rounding, sorted) > findInterval(response - rounding, sorted, left.open = TRUE)))) {
    refuse("fit returned ", what(fit), " that was not fitted to y as it was given. ",
           "Return a function of X that gives predictions on the scale of y.")
  }
  if (family$link == "identity") {
    fit[["linear.predictors"]] <- fit[["fitted.values"]]
    fit[["unit_of_scores"]] <- stats::sd(y)
    beta <- linear_coefficients(fit, X, cox = FALSE)
    if (!is.null(beta)) return(beta)
  }
  check_predictions(fit, X, cox = FALSE)
  portable(function(X) linkinv(scores_of(fit, X)), fit = fit, linkinv = family$linkinv)
}

advice_for_means <- function(model) {
  if (inherits(model, "cv.glmnet")) return('If m is the cv.glmnet fit, let fit return: coef(m, s = "lambda.min")')
  if (inherits(model, "glmnet") || "s0" %in% colnames(model)) return("Choose one lambda, as in coef(m, s = 0.01).")
  "It must return the coefficients, an lm fit, or a function such as function(X) predict(m, data.frame(X))."
}

checked_means <- function(means, X) {
  if (!is_a_row_or_column(means) || length(means) != nrow(X)) {
    refuse("The function that fit returned gave ", what(means), " of length ", length(means), " for ", nrow(X),
           " rows. It must give one prediction for each row.")
  }
  if (!all(is.finite(means))) refuse("The function that fit returned gave predictions that are NA or infinite.")
  means
}
