# Writes answers.json: two real cohorts, the bootstrap samples that rms::validate draws, and its corrected values.
suppressMessages(library(rms))
B <- 20
as_json <- function(values) paste0("[", paste(sprintf("%.12g", values), collapse = ","), "]")
by_row <- function(table) paste0("[", paste(apply(table, 1, as_json), collapse = ","), "]")

answer <- function(fit, X, y, indices) {
  set.seed(1)
  corrected <- validate(fit, B = B)
  stopifnot(all(corrected[, "n"] == B))
  set.seed(1)
  copies <- replicate(B, tabulate(sample(nrow(X), replace = TRUE), nrow(X)))
  sprintf(
    '{"X":%s,"y":%s,"copies":%s,"corrected":{%s}}', by_row(X), by_row(t(y)), by_row(t(copies)),
    paste(sprintf('"%s":%.12g', indices, corrected[indices, "index.corrected"]), collapse = ",")
  )
}

women <- as.matrix(MASS::Pima.tr[1:7])
diabetes <- as.numeric(MASS::Pima.tr$type == "Yes")
logistic <- answer(lrm(diabetes ~ women, x = TRUE, y = TRUE), women, diabetes, c("Dxy", "Slope", "B"))

# Follow-up ends at 200 days, the horizon. The times have ties.
veterans <- as.matrix(survival::veteran[c("trt", "karno", "diagtime", "age", "prior")])
time <- pmin(survival::veteran$time, 200)
died <- survival::veteran$status * (survival::veteran$time <= 200)
fit <- cph(Surv(time, died) ~ veterans, x = TRUE, y = TRUE)
cox <- answer(fit, veterans, cbind(time, died), c("Dxy", "Slope"))

# rms stops its Cox refits early, so here is the same slope from fits that have converged.
set.seed(1)
converged <- mean(replicate(B, {
  rows <- sample(nrow(veterans), replace = TRUE)
  score <- veterans %*% coef(survival::coxph(Surv(time, died)[rows] ~ veterans[rows, ]))
  coef(survival::coxph(Surv(time, died) ~ score))
}))

whole <- '{"rms":"%s","lrm":%s,"cph":%s,"coxph_slope":%.12g}'
writeLines(sprintf(whole, packageVersion("rms"), logistic, cox, converged), "answers.json")
