# Writes r_answers.json: real predictions, and their metrics by rms, pROC, glm and lowess.
# The data are birthwt, Pima.tr, Pima.te and biopsy, from the MASS package of Venables and Ripley.
# Run it in this folder: Rscript answers.R

held_out <- function(formula, train, test) {
  fit <- suppressWarnings(glm(formula, binomial, train))
  y <- model.response(model.frame(formula, test))
  list(y = if (is.factor(y)) as.integer(y) - 1L else y, risk = signif(predict(fit, test, type = "response"), 12))
}

pima <- held_out(type ~ ., MASS::Pima.tr, MASS::Pima.te)
births <- MASS::birthwt
odd <- seq(1, nrow(births), 2)
biopsy <- na.omit(MASS::biopsy[-1])
cases <- list(
  pima = pima,
  pima_overfitted = held_out(type ~ ., MASS::Pima.tr[1:40, ], MASS::Pima.te),
  pima_reversed = list(y = pima$y, risk = 1 - pima$risk),
  biopsy = held_out(class ~ V1 + V3 + V6, biopsy[1:300, ], biopsy[-(1:300), ]),
  births = held_out(low ~ age + lwt + smoke + ht + ui, births[odd, ], births[-odd, ]),
  births_tied = held_out(low ~ smoke + ht + ui, births[odd, ], births[-odd, ]),
  births_mostly_one_risk = held_out(low ~ ht + ui, births[odd, ], births[-odd, ]),
  # Risks of exactly 0 and 1, some of them wrong, and risks that fall on the thresholds of net benefit.
  pima_rounded = list(y = pima$y, risk = round(pima$risk, 1))
)

answer <- function(case) {
  y <- as.numeric(case$y)
  risk <- unname(case$risk)
  logit <- qlogis(pmin(pmax(risk, 1e-8), 1 - 1e-8))
  tight <- glm.control(epsilon = 1e-13, maxit = 100)
  as_given <- -sum(dbinom(y, 1, plogis(logit), log = TRUE)) / length(y)
  null <- deviance(glm(y ~ 1, binomial)) / (2 * length(y))
  curve <- lowess(risk, y, iter = 0)
  metrics <- list(
    calibration_slope = unname(coef(glm(y ~ logit, binomial, control = tight))[2]),
    calibration_intercept = uniroot(function(a) sum(y - plogis(a + logit)), c(-20, 20), tol = 1e-13)$root,
    c_statistic = as.numeric(pROC::auc(y, risk, levels = c(0, 1), direction = "<")),
    oe_ratio = sum(y) / sum(risk),
    ici = mean(abs(curve$y - curve$x)),
    brier = mean((y - risk)^2),
    scaled_brier = 1 - mean((y - risk)^2) / mean((y - mean(y))^2),
    log_loss = as_given,
    nagelkerke_r2 = (1 - exp(2 * (as_given - null))) / (1 - exp(-2 * null))
  )
  result <- list(y = y, risk = risk, metrics = metrics)
  # val.prob drops risks of 0 and 1, and glm's offset fit, which has no step control, is thrown by them.
  if (all(risk > 1e-8 & risk < 1 - 1e-8)) {
    result$val_prob <- as.list(rms::val.prob(risk, y, pl = FALSE)[c("C (ROC)", "R2", "Brier", "Slope", "Eavg")])
    result$glm_offset <- unname(coef(glm(y ~ offset(logit), binomial, control = tight)))
  }
  result
}

versions <- sapply(c("base", "rms", "pROC", "MASS"), function(name) as.character(packageVersion(name)), simplify = FALSE)
jsonlite::write_json(list(versions = versions, cases = lapply(cases, answer)), "r_answers.json", auto_unbox = TRUE, digits = NA)
