# Writes terms.json: which whole categories and splines backward selection keeps in R.
# Run in this folder: Rscript terms.R
#
# The data are from R packages, and keep their credit:
#   birthwt  MASS; Hosmer and Lemeshow (1989), Applied Logistic Regression
#   veteran  survival; Kalbfleisch and Prentice (1980), The Statistical Analysis of Failure Time Data
suppressMessages({library(rms); library(survival); library(jsonlite)})

births <- with(MASS::birthwt, data.frame(
  age, lwt, race = factor(race), smoke, ptl = factor(pmin(ptl, 2)), ht, ui, ftv = factor(pmin(ftv, 3))
))
veterans <- with(veteran, data.frame(trt = trt - 1, celltype, karno, diagtime, age, prior = prior / 10))
sets <- list(
  birthwt = list(rows = births, y = MASS::birthwt$low, curved = c("age", "lwt")),
  veteran = list(rows = veterans, y = veteran$status, time = veteran$time, curved = c("karno", "diagtime", "age"))
)

# step() has no p-value for terms of different sizes, so this drops by drop1()'s likelihood-ratio tests.
by_p_value <- function(fit, refit, limit) {
  repeat {
    tests <- drop1(fit, test = "Chisq")[-1, ]
    p <- tests[["Pr(>Chi)"]]
    if (max(p) <= limit) return(fit)
    fit <- refit(rownames(tests)[-which.max(p)])
  }
}

data <- lapply(sets, function(set) {
  cox <- !is.null(set$time)
  columns <- model.matrix(~., set$rows)
  answers <- lapply(c(straight = FALSE, curved = TRUE), function(curved) {
    rows <- set$rows
    if (curved) for (name in set$curved) rows[[name]] <- rcspline.eval(rows[[name]], nk = 4, inclx = TRUE)
    rows$y <- if (cox) Surv(set$time, set$y) else set$y
    assign("rows", rows, globalenv())
    refit <- function(terms) {
      formula <- reformulate(terms, "y", env = globalenv())
      eval(if (cox) bquote(coxph(.(formula), rows)) else bquote(glm(.(formula), binomial, rows, epsilon = 1e-12)))
    }
    full <- refit(names(set$rows))
    fits <- list(
      aic = step(full, direction = "backward", trace = 0),
      bic = step(full, direction = "backward", k = log(if (cox) sum(set$y) else nrow(rows)), trace = 0),
      "0.05" = by_p_value(full, refit, 0.05),
      "0.3" = by_p_value(full, refit, 0.3)
    )
    lapply(fits, function(fit) list(n_columns = length(coef(fit)) - !cox, scores = round(unname(predict(fit)[1:25]), 8)))
  })
  X <- unname(columns[, -1])
  c(Filter(length, list(X = X, terms = attr(columns, "assign")[-1], y = set$y, time = set$time)), answers)
})

versions <- sapply(c("base", "Hmisc", "survival"), function(name) as.character(packageVersion(name)))
write_json(list(versions = as.list(versions), data = data), "terms.json", digits = NA, auto_unbox = TRUE)
