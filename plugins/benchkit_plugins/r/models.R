# Calls a script's fit, and turns what it returns into coefficients or a function that gives risks.

functions <- new.env()

# Python writes a missing value as NaN.
predictors <- function(X, columns) {
  dimnames(X) <- list(NULL, columns)
  if (anyNA(X)) X[is.na(X)] <- NA
  X
}

# `values` holds X, the folds, the outcome in one or two parts, and then the groups if the sample has any.
fit_sample <- function(key, stream, columns, terms, kind, horizon, options, values) {
  put_in_place(state_when_loaded)
  X <- predictors(values[[1]], columns)
  cox <- !is.null(horizon)
  measured <- kind == "continuous"
  outcome <- if (cox) cbind(time = values[[3]], status = values[[4]]) else values[[3]]
  given <- list(
    fit = script$fit, X = X, y = if (cox) as_surv(outcome, kind) else outcome,
    folds = as.integer(values[[2]]) + 1L, options = options, horizon = horizon,
    groups = if (length(values) > 3 + cox) as.integer(values[[4 + cox]]) + 1L else seq_len(nrow(X)),
    terms = if (is.null(terms)) seq_along(columns) else match(terms, unique(terms))
  )
  if (identical(script$call[["groups"]], quote(folds))) {
    warning("The argument groups of fit is given the folds. To be given each row's patient, add the argument folds.")
  }
  seed(stream)
  model <- eval(script$call, given, globalenv())

  if (!cox && is_in_order(model, columns)) return(list(numbers = model))
  chosen <- NULL
  if (is.list(model) && !is.object(model) && "model" %in% names(model)) {
    chosen <- checked_chosen(model)
    model <- model[["model"]]
  }
  if (kind == "competing_risks" && !is.function(model)) {
    refuse("fit returned ", what(model), ". For competing risks it must return a function of X that gives the ",
           "cumulative incidence by the horizon. A Cox model of one event goes inside the method cause_specific.")
  }
  if (measured) {
    model <- as_model_of_means(model, X, outcome)
  } else if (is.list(model) && !is.null(model[["linear.predictors"]])) {
    model <- from_fit(model, X, outcome, horizon)
  } else if (!is.function(model)) {
    model <- from_coefficients(model, X, outcome, horizon)
  }
  if (is.function(model)) {
    functions[[as.character(key)]] <- list(model = model, cox = cox, measured = measured, state = read_state())
    return(list(chosen = names(chosen), numbers = chosen))
  }
  list(chosen = names(chosen), numbers = c(chosen, checked_coefficients(model, X, cox)))
}

# What Surv(time, status) gives, where with competing risks the status is a factor whose first level is censoring.
as_surv <- function(outcome, kind) {
  if (kind != "competing_risks") return(structure(outcome, type = "right", class = "Surv"))
  structure(outcome, type = "mright", states = c("event", "competing"), class = "Surv")
}

# The usual answer, which needs no further look.
is_in_order <- function(beta, columns) {
  if (!is.vector(beta, "double") || length(beta) != length(columns) + 1 || !all(is.finite(beta))) return(FALSE)
  labels <- names(beta)
  is.null(labels) || (labels[[1]] %in% c("", "(Intercept)") && identical(labels[-1], columns))
}

from_coefficients <- function(returned, X, y, horizon) {
  cox <- !is.null(horizon)
  if (isS4(returned) && inherits(returned, "Matrix")) returned <- Matrix::as.matrix(returned)
  if (!is_a_row_or_column(returned)) {
    is_a_path <- is.matrix(returned) && "s0" %in% colnames(returned)
    refuse("fit returned ", what(returned), ". ",
           if (is_a_path) "Choose one lambda, as in coef(m, s = 0.01)." else advice_for(returned, cox))
  }
  beta <- checked_coefficients(returned, X, cox)
  if (cox) check_log_hazard_ratios(beta, names(drop(returned)), X, y, horizon)
  beta
}

is_a_row_or_column <- function(values) is.numeric(values) && sum(dim(values) != 1) <= 1

checked_chosen <- function(result) {
  chosen <- as.list(result[["chosen"]])
  numbers <- vapply(chosen, function(value) (is.numeric(value) || is.logical(value)) && length(value) == 1, NA)
  named <- length(unique(setdiff(names(chosen), ""))) == length(chosen)
  if (!all(names(result) %in% c("model", "chosen")) || !all(numbers) || !named) {
    refuse("To report named numbers, fit returns a list such as list(model = beta, chosen = c(lambda = 0.1)).")
  }
  vapply(chosen, as.double, 0)
}

kept_function <- function(key) {
  kept <- functions[[as.character(key)]]
  if (is.null(kept)) refuse("The model was lost when R ended. Fit it again.")
  put_in_place(kept$state)
  kept
}

predict_risk <- function(key, stream, columns, values) {
  X <- predictors(values[[1]], columns)
  kept <- kept_function(key)
  seed(stream)
  risks <- eval(quote(model(X)), list(model = kept$model, X = X), globalenv())
  if (isS4(risks) && inherits(risks, "Matrix")) risks <- Matrix::as.matrix(risks)
  if (is.data.frame(risks)) risks <- as.matrix(risks)
  if (isTRUE(kept$measured)) return(list(numbers = checked_means(risks, X)))
  if (!is_a_row_or_column(risks) || length(risks) != nrow(X)) {
    refuse("The function that fit returned gave ", what(risks), " of length ", length(risks), " for ", nrow(X),
           " rows. It must give one risk for each row. ", advice_for_function(kept$model, kept$cox))
  }
  if (anyNA(risks)) refuse("The function that fit returned gave risks that are NA.")
  if (any(risks < 0 | risks > 1)) {
    refuse("The function that fit returned gave values outside [0, 1], which are not risks. ",
           advice_for_function(kept$model, kept$cox))
  }
  list(numbers = risks)
}

forget <- function(values) {
  rm(list = intersect(as.character(as.integer(values[[1]])), names(functions)), envir = functions)
  list()
}

# Bytes travel as doubles, eight to each. R reads a serialisation up to its end, so padding does no harm.
save_function <- function(key) {
  saved <- kept_function(key)
  saved$state <- state_to_save(saved$state)
  bytes <- c(suppressWarnings(serialize(saved, NULL)), raw(7)) # R warns of each attached package that it meets
  list(numbers = readBin(bytes, "double", length(bytes) %/% 8))
}

restore_function <- function(key, values) {
  saved <- unserialize(writeBin(values[[1]], raw()))
  saved$state <- state_from_saved(saved$state)
  functions[[as.character(key)]] <- saved
  list()
}
