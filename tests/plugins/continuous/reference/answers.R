# Writes the data sets and answers.json. Run it in this folder, with the path of pmsampsize 1.1.3's R/pmsampsize_cont.R.
#
# The data are R's own: birth weights at Baystate Medical Center (MASS), and bilirubin in the Mayo trial (survival).
suppressMessages({ library(glmnet); library(rms) })
source(commandArgs(TRUE)[[1]])
glmnet.control(fdev = 0, devmax = 1)

births <- with(MASS::birthwt, data.frame(y = bwt, age, lwt, black = +(race == 2), other = +(race == 3), smoke, ptl, ht, ui, ftv))
liver <- na.omit(with(survival::pbc, data.frame(y = round(log(bili), 4), age = round(age, 1), ascites, hepato, spiders, edema,
                                                albumin, copper, alk.phos, ast, platelet, protime, stage)))

answers_for <- function(data, name) {
  write.csv(data, paste0(name, ".csv"), row.names = FALSE)
  X <- as.matrix(data[-1])
  y <- data$y
  n <- length(y)
  folds <- seq_len(n) %% 10 + 1
  lambdas <- signif(sd(y) * 10^seq(1, -3, length.out = 60), 6)
  penalized <- function(...) {
    fit <- cv.glmnet(X, y, lambda = lambdas, foldid = folds, thresh = 1e-20, maxit = 1e7, ...)
    list(min = c(fit$lambda.min, as.vector(coef(fit, s = "lambda.min"))),
         `1se` = c(fit$lambda.1se, as.vector(coef(fit, s = "lambda.1se"))))
  }
  full <- lm(y ~ ., data)
  kept <- coef(step(full, trace = 0))
  half <- lm(y ~ ., data[1:60, ])
  predicted <- suppressWarnings(predict(half, data[-(1:60), ]))
  new <- y[-(1:60)]
  list(lambdas = lambdas, ml = unname(coef(full)), ridge = penalized(alpha = 0), lasso = penalized(alpha = 1),
       elastic_net = penalized(alpha = 0.5),
       adaptive_lasso = penalized(penalty.factor = 1 / abs(coef(full)[-1] * apply(X, 2, sd))),
       pml = unname(coef(ols(y ~ ., data, penalty = 20))),
       stepwise = replace(numeric(ncol(data)), match(names(kept), names(coef(full))), kept),
       predicted = unname(predicted), slope = c(coef(lm(new ~ predicted))[[2]], confint(lm(new ~ predicted))[2, ]),
       mean_error = c(mean(new - predicted), t.test(new - predicted)$conf.int))
}

designs <- expand.grid(r2 = c(0.02, 0.2, 0.5, 0.9), parameters = c(1, 3, 15, 25, 200))
sizes <- apply(designs, 1, function(d) c(d, pmsampsize_cont(d[[1]], d[[2]], 100, 1, 0.9, 1.1)$results_table[1:3, 1]))

json <- function(x) {
  if (!is.list(x)) return(paste0("[", paste(sprintf("%.10g", x), collapse = ", "), "]"))
  paste0("{", paste0('"', names(x), '": ', vapply(x, json, ""), collapse = ",\n"), "}")
}
writeLines(json(list(births = answers_for(births, "births"), liver = answers_for(liver, "liver"), pmsampsize = sizes)),
           "answers.json")
