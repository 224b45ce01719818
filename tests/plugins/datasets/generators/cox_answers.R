# Writes cox_answers.json. Run in this folder: Rscript cox_answers.R
# A made-up cohort with many tied times, its ridge Cox fits at each prior, and its Kaplan-Meier curve.
library(survival)
set.seed(1)
n <- 80
rows <- data.frame(a = round(rnorm(n, 60, 10)), b = rbinom(n, 1, 0.4), c = round(rnorm(n), 2))
event <- rexp(n, 0.08 * exp(0.06 * (rows$a - 60) + 0.8 * rows$b))
lost <- runif(n, 0, 30)
rows$months <- floor(pmin(event, lost))
rows$died <- as.integer(event <= lost)
horizon <- 12
y <- Surv(pmin(rows$months, horizon), rows$died * (rows$months <= horizon))
spread <- c(sd(rows$a) * sqrt(1 - 1 / n), 0.5, sd(rows$c) * sqrt(1 - 1 / n))
Z <- scale(as.matrix(rows[1:3]), scale = spread)
prior_sds <- exp(seq(log(0.01), log(2.5), length.out = 61))
fits <- lapply(prior_sds, function(s) coxph(y ~ ridge(Z, theta = 1 / s^2, scale = FALSE), eps = 1e-11))
laplace <- mapply(function(fit, s) {
  fit$loglik[2] - sum(coef(fit)^2) / s^2 / 2 - 3 * log(s) + log(det(fit$var)) / 2
}, fits, prior_sds)
jsonlite::write_json(
  list(
    rows = rows, horizon = horizon, prior_sds = prior_sds, prior_sd = prior_sds[which.max(laplace)],
    coef = lapply(fits, function(fit) unname(coef(fit)) / spread), risk = 1 - survfit(y ~ 1)$surv,
    survival = as.character(packageVersion("survival"))
  ),
  "cox_answers.json", dataframe = "columns", digits = 11, auto_unbox = TRUE
)
