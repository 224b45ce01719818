# Turns a fit of glm, glm.fit, gam, lrm, coxph, cph or survreg into coefficients, or else into a function that gives risks.
#
# Whatever is made of a fit must give its own linear predictors from the rows of X, since a fit to columns that the
# script has changed knows nothing of that change.

from_fit <- function(fit, X, y, horizon) {
  if (is.null(horizon)) return(from_binary_fit(fit, X))
  if (inherits(fit, "survreg")) return(from_survreg(fit, X, y, horizon))
  if (inherits(fit, "coxph")) return(from_cox_fit(fit, X, y, horizon))
  refuse("fit returned ", what(fit), " that is not a model of a time to event. ", advice_for(fit, cox = TRUE))
}

from_binary_fit <- function(fit, X) {
  family <- if (inherits(fit, "lrm")) stats::binomial() else fit[["family"]]
  if (!inherits(family, "family")) refuse("fit returned ", what(fit), ". ", advice_for(fit, cox = FALSE))
  if (!family$family %in% c("binomial", "quasibinomial")) {
    refuse("fit returned ", what(fit), " that is not a model of risks. Give glm the argument family = binomial.")
  }
  beta <- if (family$link == "logit") linear_coefficients(fit, X, cox = FALSE)
  if (!is.null(beta)) return(beta)
  check_predictions(fit, X, cox = FALSE)
  portable(function(X) linkinv(scores_of(fit, X)), fit = fit, linkinv = family$linkinv)
}

from_cox_fit <- function(fit, X, y, horizon) {
  strata <- strata_terms(fit)
  beta <- if (!length(strata)) linear_coefficients(fit, X, cox = TRUE)
  if (!is.null(beta)) return(beta)
  scores <- check_predictions(fit, X, cox = TRUE)
  stratum <- checked_strata(fit, strata, X)
  baseline_of <- function(rows) log_baseline_hazard(scores[rows], y[rows, , drop = FALSE], horizon)
  baselines <- vapply(split(seq_len(nrow(X)), stratum), baseline_of, 0)
  risks <- function(X) {
    baseline <- baselines[strata_of(fit, strata, X)]
    if (anyNA(baseline)) stop("a new patient is in a stratum that the sample lacks", call. = FALSE)
    -expm1(-exp(baseline + scores_of(fit, X)))
  }
  portable(risks, fit = fit, strata = strata, baselines = baselines)
}

from_survreg <- function(fit, X, y, horizon) {
  if (length(fit$scale) > 1 || !is.character(fit$dist)) {
    refuse("fit returned ", what(fit), " with strata or a distribution of its own. ",
           "Return a function of X that gives the risk by the horizon, which fit gets as its argument horizon.")
  }
  # Only a fit to these times, in these units, knows what the horizon means.
  in_sample <- function(of) of(y[, "time"], fit$linear.predictors, fit$scale, fit$dist, fit$parms)
  likelihood <- function() ifelse(y[, "status"] == 1, in_sample(survival::dsurvreg), 1 - in_sample(survival::psurvreg))
  if (length(fit$linear.predictors) != nrow(X) || !isTRUE(abs(sum(log(likelihood())) - fit$loglik[[2]]) < 1e-3)) {
    refuse("fit returned ", what(fit), " that was not fitted to y as it was given. ",
           "Return a function of X that gives the risk by the horizon, which fit gets as its argument horizon.")
  }
  beta <- if (fit$dist %in% c("weibull", "exponential", "rayleigh")) linear_coefficients(fit, X, cox = FALSE)
  if (!is.null(beta)) return(c(log(horizon) - beta[[1]], -beta[-1]) / unname(fit$scale)) # their hazards are proportional
  check_predictions(fit, X, cox = FALSE)
  risks <- function(X) survival::psurvreg(horizon, scores_of(fit, X), fit$scale, fit$dist, fit$parms)
  portable(risks, fit = fit, horizon = horizon)
}

# The fit's coefficients for the columns of X, or NULL if it is not linear in them.
linear_coefficients <- function(fit, X, cox) {
  beta <- c(numeric(), fit[["coefficients"]])
  labels <- as.character(names(beta))
  # A matrix in a formula puts its own name before those of its columns.
  terms <- attr(fit[["terms"]], "term.labels")
  for (term in terms) {
    within <- startsWith(labels, term) & !labels %in% terms
    labels[within] <- substring(labels[within], nchar(term) + 1)
  }
  beta <- replace(unname(beta), is.na(beta), 0)
  gives_its_scores <- function(guess, any_rows) {
    length(guess) == ncol(X) + !cox && reproduces(fit, drop(cbind(if (!cox) 1, X) %*% guess), cox, any_rows)
  }
  if (!length(beta) && cox) beta <- numeric(ncol(X))
  if (gives_its_scores(beta, any_rows = FALSE)) return(beta)
  by_name <- tryCatch(suppressWarnings(in_column_order(beta, labels, X, cox)), refusal = function(error) NULL)
  if (any(nzchar(labels)) && gives_its_scores(by_name, any_rows = TRUE)) by_name
}

# Whether these scores for the rows of X are the fit's own. With `any_rows`, it may be a fit to some of them.
reproduces <- function(fit, scores, cox, any_rows = TRUE) {
  unit <- if (is.null(fit[["unit_of_scores"]])) 1 else fit[["unit_of_scores"]]
  own <- as.vector(fit[["linear.predictors"]]) / unit
  scores <- scores / unit
  if (cox) return(length(own) == length(scores) && isTRUE(diff(range(own - scores)) < 1e-6))
  if (length(own) == length(scores) && isTRUE(all(abs(own - scores) < 1e-6))) return(TRUE)
  if (!any_rows) return(FALSE)
  sorted <- sort(scores)
  is_subset <- all(findInterval(own + 1e-8, sorted) > findInterval(own - 1e-8, sorted))
  is_subset && !isTRUE(all.equal(rev(own), as.vector(scores)))
}

# The fit's scores for the rows of X, once predict() has proved able to work them out.
check_predictions <- function(fit, X, cox) {
  # In reverse, which shows up a formula that takes its rows from anywhere but the new data.
  scores <- tryCatch(rev(scores_of(fit, X[rev(seq_len(nrow(X))), , drop = FALSE])), error = function(error) NULL)
  if (!length(scores) || !isTRUE(reproduces(fit, scores, cox))) refuse_as_unpredictable(fit)
  some <- seq_len(nrow(X) %/% 2)
  apart <- tryCatch(suppressWarnings(scores_of(fit, X[some, , drop = FALSE])), error = function(error) scores[some])
  if (!isTRUE(all.equal(apart, scores[some], tolerance = 1e-6))) warn_of_moving_term()
  scores
}

refuse_as_unpredictable <- function(fit) {
  refuse("fit returned ", what(fit), " whose predictions cannot be worked out from X. ",
         "Fit it to data.frame(X), with any change to a column written in the formula, ",
         "or return a function of X that makes the same change and gives its predictions.")
}

warn_of_moving_term <- function() {
  warning("A term of the formula, such as a mean, a median or a spline's knots, is worked out again from the new patients, ",
          "so that they get another model than the one fitted. Work it out first, and put the result in the formula.")
}

# The calls of strata() or strat() in the fit's formula.
strata_terms <- function(fit) {
  specials <- attr(fit[["terms"]], "specials")
  as.list(attr(fit[["terms"]], "variables"))[1 + c(specials[["strata"]], specials[["strat"]])]
}

# Each row's stratum. They are the fit's own if its martingale residuals add up to 0 in each.
checked_strata <- function(fit, strata, X) {
  if (!length(strata)) return(strata_of(fit, strata, X))
  labels <- function(rows) tryCatch(strata_of(fit, strata, X[rows, , drop = FALSE]), error = function(error) NULL)
  stratum <- rev(labels(rev(seq_len(nrow(X)))))
  residuals <- fit[["residuals"]] * if (is.null(fit[["weights"]])) 1 else fit[["weights"]]
  if (length(stratum) != length(residuals) || any(abs(rowsum(residuals, stratum)) > 1e-4)) refuse_as_unpredictable(fit)
  some <- seq_len(nrow(X) %/% 2)
  if (!identical(labels(some), stratum[some])) warn_of_moving_term()
  stratum
}

# A function with nothing of the bridge in its environment, so that it can be serialised. It sees the values in `...`,
# and the three functions below.
portable <- function(risks, ...) {
  place <- list2env(list(...), parent = baseenv())
  for (name in c("as_rows", "scores_of", "strata_of")) place[[name]] <- `environment<-`(get(name), place)
  `environment<-`(risks, place)
}

# The columns under every name that a formula may know them by.
as_rows <- function(X) {
  rows <- as.data.frame(X)
  rows[make.names(colnames(X), unique = TRUE)] <- rows
  if (!"X" %in% names(rows)) rows$X <- X
  rows
}

scores_of <- function(fit, X) {
  how <- if (inherits(fit, c("rms", "survreg"))) {
    list(type = "lp")
  } else if (inherits(fit, "coxph")) {
    list(type = "lp", reference = "sample")
  }
  as.vector(do.call(stats::predict, c(list(quote(fit), newdata = quote(as_rows(X))), how)))
}

# The labels of strata() are padded to the longest among the rows at hand, so its arguments are used in their place.
strata_of <- function(fit, strata, X) {
  arguments <- unlist(lapply(strata, function(call) as.list(call)[-1]), recursive = FALSE)
  arguments[c("na.group", "shortlabel", "sep", "label", "name")] <- NULL
  values <- lapply(unname(arguments), eval, as_rows(X), environment(fit[["terms"]]))
  do.call(paste, c(list(rep("stratum", nrow(X))), values))
}
