# Baseline hazards, and a check that coefficients are log hazard ratios. Here y is a matrix of time and status.

FAILURE_TIME_FITTERS <- "survreg|^aft(reg|gee|srr)$|^psm$|^bj$"

# Breslow's cumulative hazard for a score of 0, at these times.
cumulative_hazard <- function(scores, y, times) {
  by_time <- order(y[, "time"])
  time <- y[by_time, "time"]
  at_risk <- rev(cumsum(rev(exp(scores[by_time]))))[match(time, time)]
  c(0, cumsum(y[by_time, "status"] / at_risk))[findInterval(times, time) + 1]
}

log_baseline_hazard <- function(scores, y, horizon) {
  log(cumulative_hazard(scores - mean(scores), y, horizon)) - mean(scores)
}

# An accelerated failure time model has coefficients for the logarithm of time, whose signs are the opposite of those of
# log hazard ratios. They may have been converted, and only the sample can tell. A model that points the wrong way for
# any other reason is a result like any other, so only a script that may have fitted such a model is checked.
check_log_hazard_ratios <- function(beta, labels, X, y, horizon) {
  if (!script$fits_failure_times && !"(Intercept)" %in% labels) return()
  scores <- drop(X %*% utils::tail(beta, ncol(X)))
  if (anyNA(scores)) return()
  expected <- cumulative_hazard(numeric(nrow(X)), y, y[, "time"])
  centred <- scores - mean(scores)
  # The score test. Next to 0, two models of the same sample can differ in sign.
  if (isTRUE(sum(centred * (y[, "status"] - expected)) < -0.1 * sqrt(sum(centred^2 * expected)))) {
    refuse("fit returned coefficients that give the higher risk to those who last longer, as do those of an accelerated ",
           "failure time model such as survreg's. They must be log hazard ratios. Return the survreg fit itself.")
  }
  if (length(beta) == ncol(X)) return()
  events <- sum(y[y[, "time"] <= horizon, "status"])
  is_far_off <- isTRUE(abs(beta[[1]] - log_baseline_hazard(scores, y, horizon)) > 0.5 + 4 / sqrt(events))
  meaning <- paste("For a time to event, an intercept must be the log cumulative hazard at the horizon.",
                   "Leave it out, and benchkit adds the baseline hazard.")
  if (is_far_off) refuse("fit returned an intercept that is far from the sample's. ", meaning)
  if (!"horizon" %in% names(script$call)) warning("fit returned an intercept, but is not given the horizon. ", meaning)
}
