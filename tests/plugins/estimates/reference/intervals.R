# Rscript intervals.R > intervals.json
suppressMessages({library(pROC); library(survival); library(rms)})
set.seed(1)
n <- 120
lp <- round(rnorm(n, -0.8, 1.2), 1)  # with ties
r <- plogis(lp)
y <- rbinom(n, 1, plogis(0.3 + 0.8 * lp))
wald <- function(value, se) value + qnorm(c(0.025, 0.975)) * se
exactly <- glm.control(epsilon = 1e-14)
distances <- with(lowess(r, y, iter = 0), abs(y - x))
harrell <- val.prob(r, y, pl = FALSE)
binary <- list(
  lp = lp, y = y,
  c_statistic = as.numeric(ci.auc(roc(y, r, direction = "<", quiet = TRUE), method = "delong"))[c(1, 3)],
  calibration_slope = confint.default(glm(y ~ lp, binomial, control = exactly))[2, ],
  calibration_intercept = confint.default(glm(y ~ offset(lp), binomial, control = exactly))[1, ],
  brier = wald(mean((y - r)^2), sd((y - r)^2) / sqrt(n)),
  oe_ratio = exp(wald(log(sum(y) / sum(r)), sqrt((1 - mean(y)) / sum(y)))),
  e50 = median(distances), e90 = harrell[["E90"]], emax = harrell[["Emax"]]
)

# A time to event, with tied times. The jackknife's derivatives are taken numerically, one row's count at a time.
horizon <- 1.05
happens <- ceiling(10 * rexp(n, exp(0.8 * lp))) / 10
lost <- ceiling(10 * runif(n, 0, 2.5)) / 10
time <- pmin(happens, lost, horizon)
event <- as.numeric(happens <= pmin(lost, horizon))
r <- 1 - exp(-exp(lp))
weights <- function(count) {
  is_lost <- event == 0 & time < horizon
  # At equal times, events come first.
  km <- survfit(Surv(time - 0.01 * event, is_lost) ~ 1, weights = count)
  w <- count * (!is_lost) / stepfun(km$time, c(1, km$surv))(time - 0.02)
  w / sum(w)
}
stopifnot(all.equal(weights(rep(1, n)), c(rttright(Surv(time, event | time == horizon) ~ 1)) /
  sum(rttright(Surv(time, event | time == horizon) ~ 1)), check.attributes = FALSE))
jackknife <- function(score) {
  moved <- function(i, by) score(weights(1 + by * (seq_len(n) == i)))
  slopes <- sapply(seq_len(n), function(i) (moved(i, 1e-4) - moved(i, -1e-4)) / 2e-4)
  wald(moved(1, 0), sqrt(sum(slopes^2)))
}
wins <- (sign(outer(lp, lp, "-")) + 1) / 2
km <- summary(survfit(Surv(time, event) ~ 1), times = horizon)
survival <- list(
  lp = lp, time = time, event = event, horizon = horizon,
  c_statistic = jackknife(function(w) weighted.mean(wins, outer(w * event, w * (1 - event)))),
  calibration_slope = confint(coxph(Surv(time, event) ~ lp))[1, ],
  calibration_intercept = jackknife(function(w) {
    uniroot(function(a) sum(w * (event - plogis(a + qlogis(r)))), c(-5, 5), tol = 1e-14)$root
  }),
  brier = jackknife(function(w) sum(w * (event - r)^2)),
  oe_ratio = exp(wald(log((1 - km$surv) / sum(weights(rep(1, n)) * r)), km$std.err / (1 - km$surv)))
)

as_json <- function(parts) {
  values <- sapply(parts, function(values) paste(signif(values, 12), collapse = ", "))
  paste0("{\n", paste0('"', names(parts), '": [', values, "]", collapse = ",\n"), "\n}")
}
cat('{"binary": ', as_json(binary), ', "survival": ', as_json(survival), "}\n", sep = "")
