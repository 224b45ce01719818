# Writes answers.json: R's fits to real data sets, with the rows and folds that it used.
# Run in this folder: Rscript answers.R
#
# The data are from R packages, and keep their credit:
#   birthwt      MASS; Hosmer and Lemeshow (1989), Applied Logistic Regression
#   Pima.tr      MASS; Smith and others (1988), collected by the US National Institute of Diabetes and Digestive and
#                Kidney Diseases
#   Melanoma     MASS; Andersen, Borgan, Gill and Keiding (1993), Statistical Models Based on Counting Processes
#   pbc          survival; the Mayo Clinic trial, in Therneau and Grambsch (2000), Modeling Survival Data
#   endometrial  brglm2; Heinze and Schemper (2002), from E. Asseryanis. It is quasi-separated.
suppressMessages({library(glmnet); library(rms); library(brglm2); library(jsonlite)})

grid <- c(exp(seq(log(64), log(1e-4), length.out = 250)), 0)
glmnet.control(fdev = 0, devmax = 1)

pbc <- na.omit(survival::pbc[, c("status", "age", "edema", "bili", "albumin", "copper", "alk.phos", "protime")])
pima <- MASS::Pima.tr
data(endometrial)
sets <- list(
  birthwt = with(MASS::birthwt, list(y = low, X = cbind(age, lwt, race == 2, race == 3, smoke, ptl, ht, ui, ftv))),
  pima = list(y = pima$type == "Yes", X = as.matrix(pima[, 1:7])),
  pima_30_rows = list(y = pima$type[1:30] == "Yes", X = as.matrix(pima[1:30, c("npreg", "glu", "bmi", "ped")])),
  melanoma = with(MASS::Melanoma, list(y = status == 1, X = cbind(sex, age, year, thickness, ulcer))),
  pbc = list(y = pbc$status == 2, X = as.matrix(pbc[, -1])),
  endometrial = with(endometrial, list(y = HG, X = cbind(NV, PI, EH)))
)

answer <- function(coefficients, ...) list(coefficients = unname(as.vector(coefficients)), ...)

refit_intercept <- function(X, y, slopes) {
  c(coef(glm(y ~ 1, binomial, offset = drop(X %*% slopes), epsilon = 1e-14)), slopes)
}

cross_validated <- function(X, y, folds, ...) {
  fit <- cv.glmnet(X, y, family = "binomial", lambda = grid, foldid = folds, thresh = 1e-14, maxit = 1e7, ...)
  answer(coef(fit, s = "lambda.min"), lambda = fit$lambda.min, deviance = min(fit$cvm))
}

corrected_aic <- function(X, y) {
  fit <- lrm(y ~ X, x = TRUE, y = TRUE, eps = 1e-10, maxit = 100)
  scale <- diag(apply(X, 2, var))
  trace <- pentrace(fit, rev(grid), penalty.matrix = scale, maxit = 100, tol = 1e-14)
  lambda <- with(trace$results.all, penalty[which.max(aic.c)])
  answer(coef(lrm.fit(X, y, penalty.matrix = lambda * scale, eps = 1e-10, maxit = 100, tol = 1e-14)), lambda = lambda)
}

set.seed(2019)
answers <- lapply(names(sets), function(name) {
  X <- unname(sets[[name]]$X) + 0
  y <- as.numeric(sets[[name]]$y)
  folds <- sample(rep_len(1:10, length(y)))
  firth <- glm(y ~ X, binomial, method = "brglmFit", type = "AS_mean", epsilon = 1e-10, maxit = 1000)
  fits <- list(
    ridge = cross_validated(X, y, folds, alpha = 0),
    lasso = cross_validated(X, y, folds),
    elastic_net = cross_validated(X, y, folds, alpha = 0.5),
    firth = answer(refit_intercept(X, y, coef(firth)[-1]))
  )
  if (name != "endometrial") {
    ml <- glm(y ~ X, binomial, epsilon = 1e-14)
    chi_squared <- ml$null.deviance - ml$deviance
    shrinkage <- (chi_squared - ncol(X)) / chi_squared
    fits$ml <- answer(coef(ml))
    fits$lu <- answer(refit_intercept(X, y, shrinkage * coef(ml)[-1]), shrinkage = shrinkage)
    fits$adaptive_lasso <- cross_validated(X, y, folds, penalty.factor = 1 / abs(coef(ml)[-1] * apply(X, 2, sd)))
    fits$pml <- corrected_aic(X, y)
  }
  list(X = X, y = y, folds = folds, fits = fits)
})

versions <- sapply(c("base", "glmnet", "rms", "brglm2"), function(name) as.character(packageVersion(name)))
write_json(list(versions = as.list(versions), data = setNames(answers, names(sets))), "answers.json",
           digits = NA, auto_unbox = TRUE)
