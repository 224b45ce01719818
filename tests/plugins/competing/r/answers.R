# Writes two cohorts of the survival package, and R's answers for them. Run it in this folder: Rscript answers.R
#
# The cohorts are the Mayo Clinic's, and come with Terry Therneau's package: mgus2 (monoclonal gammopathy, courtesy of
# Robert Kyle) and pbc (primary biliary cholangitis).
library(survival)

mgus <- with(mgus2, data.frame(
  age, male = as.integer(sex == "M"), mspike,
  time = ifelse(pstat == 1, ptime, futime), status = ifelse(pstat == 1, 1, 2 * death)
))
# Death is the event, and a transplant competes with it.
liver <- with(pbc, data.frame(age = round(age, 1), bili, albumin, time, status = c(0, 2, 1)[status + 1]))

numbers <- function(values) paste0("[", paste(signif(values, 9), collapse = ","), "]")
pair <- function(risks) sprintf("[%s,%s]", numbers(risks[, 1]), numbers(risks[, 2]))

# The multi-state survfit of a coxph fit. Ties are broken first, because in survival 3.5-3 it has no sound answer by
# Efron's method: naming `ties` gives Breslow's, and the default's baseline is far from that of the same Cox model alone.
untied <- function(cohort, rows, horizon) {
  cohort$y <- Surv(cohort$time - (seq_len(nrow(cohort)) - 1) / 10000, factor(cohort$status, 0:2))
  fit <- coxph(reformulate(names(cohort)[1:3], "y"), cohort, id = seq_len(nrow(cohort)))
  curves <- survfit(fit, newdata = cohort[rows, ], ctype = 1)
  curves$pstate[findInterval(horizon, curves$time), , 2:3]
}

# With the ties: each event's own coxph and survfit, joined time by time as the multi-state survfit joins them.
tied <- function(cohort, rows, horizon) {
  steps <- lapply(1:2, function(event) {
    cohort$y <- Surv(cohort$time, cohort$status == event)
    curves <- survfit(coxph(reformulate(names(cohort)[1:3], "y"), cohort, model = TRUE), newdata = cohort[rows, ])
    diff(rbind(0, curves$cumhaz[curves$time <= horizon, ]))
  })
  total <- steps[[1]] + steps[[2]]
  leaving <- -diff(rbind(1, exp(-apply(total, 2, cumsum))))
  sapply(steps, function(step) colSums(leaving * step / total, na.rm = TRUE))
}

answers <- function(name, cohort, horizons) {
  cohort <- na.omit(cohort)
  write.csv(cohort, paste0(name, ".csv"), row.names = FALSE, quote = FALSE)
  # Every 25th patient, and those at each end of each predictor.
  rows <- unique(c(seq(1, nrow(cohort), 25), sapply(cohort[1:3], which.min), sapply(cohort[1:3], which.max)))
  overall <- survfit(Surv(time, factor(status, 0:2)) ~ 1, cohort)
  by_horizon <- vapply(horizons, function(horizon) {
    sprintf('"%d":{"untied":%s,"tied":%s,"observed":[%.12f,%.12f]}', horizon,
            pair(untied(cohort, rows, horizon)), pair(tied(cohort, rows, horizon)),
            overall$pstate[findInterval(horizon, overall$time), 2], overall$pstate[findInterval(horizon, overall$time), 3])
  }, "")
  sprintf('"%s":{"rows":%s,"by_horizon":{%s}}', name, numbers(rows - 1), paste(by_horizon, collapse = ","))
}

both <- c(answers("mgus2", mgus, c(60, 240)), answers("pbc", liver, c(1000, 3650)))
writeLines(paste0("{", paste(both, collapse = ","), "}"), "answers.json")
