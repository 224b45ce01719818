# Calls a script's fit, and turns what it returns into coefficients or a function that gives risks.

functions <- new.env()

# Python writes a missing value as NaN.
predictors <- function(X, columns) {
  dimnames(X) <- list(NULL, columns)
  if (anyNA(X)) X[is.na(X)] <- NA
  X
}

fit_sample <- function(key, stream, columns, horizon, options, values) {
  put_in_place(state_when_loaded)
  X <- predictors(values[[1]], columns)
  y <- values[[3]]
  cox <- !is.null(horizon)
  if (cox) y <- structure(cbind(time = y, status = values[[4]]), type = "right", class = "Surv")
  seed(stream)
  folds <- as.integer(values[[2]]) + 1L
  given <- list(fit = script$fit, X = X, y = y, folds = folds, options = options, horizon = horizon)
  model <- eval(script$call, given, globalenv())

  if (is.vector(model, "double") && length(model) == length(columns) + 1 && all(is.finite(model))) {
    if (is.null(names(model)) || identical(names(model)[-1], columns)) return(list(numbers = model))
  }
  chosen <- NULL
  if (is.list(model) && !is.object(model) && "model" %in% names(model)) {
    chosen <- checked_chosen(model)
    model <- model[["model"]]
  }
  if (is.list(model) && !is.null(model[["linear.predictors"]])) model <- from_fit(model, X, cox)
  if (is.function(model)) functions[[as.character(key)]] <- list(model = model, state = read_state())
  list(chosen = names(chosen), numbers = c(chosen, if (!is.function(model)) checked_coefficients(model, X, cox)))
}

checked_chosen <- function(result) {
  chosen <- as.list(result[["chosen"]])
  numbers <- vapply(chosen, function(value) (is.numeric(value) || is.logical(value)) && length(value) == 1, NA)
  named <- length(unique(setdiff(names(chosen), ""))) == length(chosen)
  if (!all(names(result) %in% c("model", "chosen")) || !all(numbers) || !named) {
    refuse("To report named numbers, fit returns a list such as list(model = beta, chosen = c(lambda = 0.1)).")
  }
  vapply(chosen, as.double, 0)
}

# The intercept and then a coefficient for each column. A Cox model may leave out the intercept.
checked_coefficients <- function(beta, X, cox) {
  if (isS4(beta) && inherits(beta, "Matrix")) beta <- Matrix::as.matrix(beta)
  if (!is.numeric(beta) || length(beta) != max(dim(beta), if (is.null(dim(beta))) length(beta))) {
    refuse("fit returned ", what(beta), ". It must return the coefficients, a glm fit, or a function of X.")
  }
  labels <- names(if (length(beta) == 1 && is.matrix(beta)) beta[, 1] else drop(beta))
  by_name <- in_column_order(as.vector(beta), labels, colnames(X), cox)
  beta <- if (is.null(by_name)) as.vector(beta) else by_name
  if (!length(beta) %in% c(ncol(X) + 1, if (cox) ncol(X))) {
    refuse("fit returned ", length(beta), " coefficients for ", ncol(X), " predictors. It must return ",
           if (!cox) "the intercept and then ", "one for each column of X.")
  }
  if (all(is.finite(beta))) return(beta)
  # glm and coxph give NA to a column that adds nothing to the others.
  aliased <- utils::tail(is.na(beta) & !is.nan(beta), ncol(X))
  beta[length(beta) - ncol(X) + which(aliased)] <- 0
  if (!all(is.finite(beta)) || anyNA(X) || qr(cbind(1, X[, !aliased]))$rank < qr(cbind(1, X))$rank) {
    refuse("fit returned coefficients that are NA or infinite.")
  }
  warning("A predictor that is constant or a combination of others has the coefficient NA, and gets 0.")
  beta
}

# Coefficients that are named after columns may come in any order, and those left out are 0. NULL if they are not.
in_column_order <- function(beta, labels, columns, cox) {
  if (is.null(labels) || identical(labels[-1], columns)) return(NULL)
  labels <- gsub("`", "", labels, fixed = TRUE)
  place <- match(labels, columns)
  if (anyNA(place[-1])) place <- match(labels, make.names(columns, unique = TRUE))
  intercept <- is.na(place) & labels %in% c("(Intercept)", "Intercept", "")
  if (anyNA(place[!intercept]) || anyDuplicated(place) || (!any(intercept) && !cox)) return(NULL)
  c(beta[intercept], replace(numeric(length(columns)), place[!intercept], beta[!intercept]))
}

# A fit of glm, glm.fit, lrm or coxph. Whatever is made of it must give its own linear predictors from the rows of X,
# since a fit to columns that the script has changed knows nothing of that change.
from_fit <- function(fit, X, cox) {
  family <- if (inherits(fit, "lrm")) stats::binomial() else fit[["family"]]
  binomial <- inherits(family, "family") && family$family %in% c("binomial", "quasibinomial")
  if (if (cox) !inherits(fit, "coxph") || length(attr(fit$terms, "specials")$strata) else !binomial) {
    refuse("fit returned ", what(fit), " that is not ",
           if (cox) "a Cox model without strata." else "a model of risks. Give glm the argument family = binomial.")
  }
  beta <- c(numeric(), fit[["coefficients"]])
  labels <- as.character(names(beta))
  # A matrix in a formula puts its own name before those of its columns.
  for (term in attr(fit[["terms"]], "term.labels")) {
    within <- startsWith(labels, term) & !labels %in% attr(fit[["terms"]], "term.labels")
    labels[within] <- substring(labels[within], nchar(term) + 1)
  }
  if (cox || family$link == "logit") {
    by_name <- in_column_order(unname(beta), labels, colnames(X), cox)
    guess <- if (is.null(by_name)) unname(beta) else by_name
    if (length(guess) == ncol(X) + !cox) {
      guess[is.na(guess)] <- 0
      if (reproduces(fit, drop(cbind(if (!cox) 1, X) %*% guess), cox, any_rows = !is.null(by_name))) return(guess)
    }
  }
  if (!cox && inherits(fit, "glm")) {
    # In reverse, which shows up a formula that takes its rows from anywhere but the new data.
    backwards <- X[rev(seq_len(nrow(X))), , drop = FALSE]
    if (isTRUE(try(reproduces(fit, rev(glm_scores(fit, backwards)), cox), silent = TRUE))) return(glm_risks(fit, family))
  }
  refuse("fit returned ", what(fit), " whose predictions cannot be worked out from X. ",
         "Return the coefficients for the columns of X, or a function of X that gives risks.")
}

# Whether these scores for the rows of X are the fit's own. With `any_rows`, it may be a fit to some of them.
reproduces <- function(fit, scores, cox, any_rows = TRUE) {
  own <- as.vector(fit[["linear.predictors"]])
  if (cox) return(length(own) == length(scores) && isTRUE(diff(range(own - scores)) < 1e-6))
  if (length(own) == length(scores) && isTRUE(all(abs(own - scores) < 1e-6))) return(TRUE)
  sorted <- sort(scores)
  is_subset <- all(findInterval(own + 1e-8, sorted) > findInterval(own - 1e-8, sorted))
  any_rows && is_subset && !isTRUE(all.equal(rev(own), as.vector(scores)))
}

glm_scores <- function(fit, X) {
  rows <- as.data.frame(X)
  rows[make.names(colnames(X), unique = TRUE)] <- rows
  if (!"X" %in% names(rows)) rows$X <- X
  as.vector(stats::predict(fit, newdata = rows))
}

# Made with nothing of the bridge in its environment, so that it can be serialised.
glm_risks <- function(fit, family) {
  scores <- glm_scores
  environment(scores) <- baseenv()
  kept <- list2env(list(fit = fit, family = family, scores = scores), parent = baseenv())
  eval(quote(function(X) family$linkinv(scores(fit, X))), kept)
}

what <- function(value) {
  if (is.null(value)) "NULL" else paste("a", class(value)[[1]], if (length(dim(value))) paste(dim(value), collapse = " by "))
}

kept_function <- function(key) {
  kept <- functions[[as.character(key)]]
  if (is.null(kept)) refuse("The model was lost when R ended. Fit it again.")
  put_in_place(kept$state)
  kept
}

predict_risk <- function(key, stream, columns, values) {
  X <- predictors(values[[1]], columns)
  model <- kept_function(key)$model
  seed(stream)
  risks <- eval(quote(model(X)), list(model = model, X = X), globalenv())
  if (isS4(risks) && inherits(risks, "Matrix")) risks <- Matrix::as.matrix(risks)
  if (!is.numeric(risks) || length(risks) != nrow(X) || NROW(risks) != nrow(X)) {
    refuse("The function that fit returned gave ", trimws(what(risks)), " of length ", length(risks), " for ", nrow(X),
           " rows. It must give one risk for each row.")
  }
  if (anyNA(risks) || any(risks < 0 | risks > 1)) {
    refuse("The function that fit returned gave values that are NA or outside [0, 1]. ",
           'Does predict() need type = "response"?')
  }
  list(numbers = risks)
}

forget <- function(values) {
  rm(list = intersect(as.character(as.integer(values[[1]])), names(functions)), envir = functions)
  list()
}

# Bytes travel as doubles, eight to each. R reads a serialisation up to its end, so padding does no harm.
save_function <- function(key) {
  kept <- kept_function(key)
  saved <- list(model = kept$model, state = state_to_save(kept$state))
  bytes <- c(suppressWarnings(serialize(saved, NULL)), raw(7)) # R warns of each attached package that it meets
  list(numbers = readBin(bytes, "double", length(bytes) %/% 8))
}

restore_function <- function(key, values) {
  saved <- unserialize(writeBin(values[[1]], raw()))
  functions[[as.character(key)]] <- list(model = saved$model, state = state_from_saved(saved$state))
  list()
}
