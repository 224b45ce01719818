# What to return in place of a model that the bridge cannot use, or of predictions that are not risks.

# By class, with the more special first. Each is R code for a fit called m, and ROWS stands for its new data.
BINARY_RECIPES <- c(
  cv.glmnet = 'function(X) predict(m, X, s = "lambda.min", type = "response")',
  glmnet = 'function(X) predict(m, X, s = 0.01, type = "response")',
  lrm = "m",
  glm = "m",
  rpart = "function(X) { risks <- as.matrix(predict(m, ROWS)); risks[, ncol(risks)] }",
  multinom = 'function(X) predict(m, ROWS, type = "probs")',
  nnet = 'function(X) predict(m, ROWS, type = "raw")',
  lda = "function(X) predict(m, ROWS)$posterior[, 2]",
  qda = "function(X) predict(m, ROWS)$posterior[, 2]"
)
SURVIVAL_RECIPES <- c(
  cv.glmnet = 'coef(m, s = "lambda.min")',
  glmnet = "coef(m, s = 0.01)",
  coxph = "m",
  survreg = "m"
)

# NULL for a model of another class.
recipe_for <- function(model, cox) {
  recipes <- if (cox) SURVIVAL_RECIPES else BINARY_RECIPES
  kind <- intersect(names(recipes), class(model))[1]
  if (is.na(kind)) return(NULL)
  code <- sub("ROWS", if (is.null(model[["terms"]])) "X" else "data.frame(X)", recipes[[kind]], fixed = TRUE)
  paste0("If m is the ", class(model)[[1]], " fit", if (kind == "glmnet") " and 0.01 your lambda", ", let fit return: ", code)
}

advice_for <- function(model, cox) {
  recipe <- recipe_for(model, cox)
  if (!is.null(recipe)) return(recipe)
  if (cox) return("It must return log hazard ratios, a coxph fit, or a function of X that gives the risk by the horizon.")
  "It must return the coefficients, a glm fit, or a function of X that gives risks."
}

# The advice for the model that a function predicts with, if that is among the variables that it names.
advice_for_function <- function(risks, cox) {
  for (name in setdiff(all.vars(body(risks)), names(formals(risks)))) {
    model <- tryCatch(get0(name, environment(risks)), error = function(error) NULL)
    if (!is.null(recipe <- recipe_for(model, cox))) return(recipe)
  }
  if (cox) return("A risk is 1 minus the survival at the horizon, which fit gets as its argument horizon. A relative risk is not one.")
  'Its predict() may need type = "response", or type = "prob" and then the column of the event.'
}

what <- function(value) {
  if (is.null(value)) return("NULL")
  paste(c("a", class(value)[[1]], if (length(dim(value))) paste(dim(value), collapse = " by ")), collapse = " ")
}
