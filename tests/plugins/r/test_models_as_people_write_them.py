"""Named coefficients, models of a time to event, and the advice for what cannot be used."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import benchkit
from benchkit_plugins.r.method import RScript
from benchkit_plugins.r.process import RError

pytestmark = pytest.mark.filterwarnings("error::benchkit_plugins.r.session.RWarning")

RNG = np.random.default_rng(7)
X, NEW = (
    pd.DataFrame({"age": RNG.normal(size=n), "stage": RNG.normal(size=n), "sex": RNG.integers(2, size=n) * 1.0})
    for n in (200, 30)
)
SCORE = X @ [0.3, 1, -0.6]
Y = (RNG.random(200) < expit(SCORE)).to_numpy(float)
TIME = 20 * RNG.exponential(np.exp(-SCORE)) ** 0.7
TIMES, HORIZON = benchkit.Survival(TIME.clip(max=40), TIME < 40), 15
# It names the variables and the functions that the tests' code would name in a script of its own.
SCRIPT = """
outcome_kinds <- c("binary", "survival")
named <- quote(survreg(Z, logage, logstage))
fit <- function(X, y, folds, options, horizon) { d <- data.frame(X); eval(str2expression(options$code)) }
"""


@pytest.fixture
def returning(script, tmp_path_factory):
    """Fits with some code as the body of `fit`. One script serves all, so that R starts once."""
    folder = tmp_path_factory.getbasetemp() / "written"
    script(SCRIPT, folder / "written.R")

    def fit(code, X=X, y=Y):
        script("", needs=[name for name in ("survival", "rms", "glmnet", "MASS", "nnet", "rpart") if name in code])
        with pytest.MonkeyPatch.context() as patch:
            patch.chdir(folder)
            method = RScript("written.R", {"code": code})
        method.warm_up()
        return benchkit.fit(method, X, y, **({"horizon": HORIZON} if y is TIMES else {}))

    return fit


def assert_same_risks(model, expected, rows=NEW):
    np.testing.assert_allclose(model.predict_risk(rows), expected.predict_risk(rows), atol=1e-6)


@pytest.mark.parametrize(
    "code",
    [
        "Z <- X[, order(-abs(cor(X, y)))]; coef(glm(y ~ Z, binomial))",
        "coef(glm(y ~ X[, 3:1], binomial))",
        "coef(glm(y ~ as.matrix(d[c(2, 3, 1)]), binomial))",
        "Z <- X[, 2:1]; coef(glm(y ~ sex + Z, binomial, d))",
        "coef(glm(y ~ ., binomial, data.frame(X = X[, 3:1])))",
        "coef(glm(y ~ d$sex + X[, 2] + X[, 'age'], binomial))",
        "coef(glm(y ~ factor(sex) + stage + age, binomial, d))",
        "d$sex <- d$sex == 1; coef(glm(y ~ sex + stage + age, binomial, d))",
        "rev(coef(glm(y ~ X, binomial)))",
        "t(rev(coef(glm(y ~ ., binomial, d))))",
        "coef(glm(y ~ 0 + cbind(1, X[, 3:1]), binomial))",
        "b <- coef(glm(y ~ ., binomial, d)); c(s37 = b[[1]], b[4:2])",
        "b <- coef(glm(y ~ ., binomial, d)); c(sex = b[[1]], b[-1])",
        "b <- coef(glm(y ~ ., binomial, d)); c(b[1], unname(b[-1]))",
        "b <- coef(glm(y ~ ., binomial, d)); c(b[1], sapply(names(b)[4:2], function(name) c(x = b[[name]])))",
        "coef(glm.fit(cbind(1, X[, 1], X[, 2], sex = X[, 3]), y, family = binomial()))",
    ],
)
def test_coefficients_go_to_the_columns_that_they_name(returning, code):
    assert_same_risks(returning(code), benchkit.fit("ml", X, Y))


def test_no_order_of_the_columns_and_no_matrix_name_changes_the_model(returning):
    rng = np.random.default_rng(1)
    for prefix in ["", "X", "Z", "x", "st", "X[, keep]"] * 3:
        columns = rng.permutation(["x1", "x11", "xx1", "age", "stage", "a b"])
        order = rng.permutation(6)
        labels = ", ".join(f'"{prefix}{columns[column]}" = {column + 1}' for column in order)
        rows = pd.DataFrame(rng.normal(size=(200, 6)), columns=columns)
        assert returning(f'c("(Intercept)" = 0, {labels})', rows).coef.tolist() == [1, 2, 3, 4, 5, 6]


def test_a_matrix_of_one_column_is_that_column(returning):
    one = X[["stage"]]
    assert_same_risks(returning("coef(glm(y ~ X, binomial))", one), benchkit.fit("ml", one, Y), one)


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("Z <- unname(X); coef(glm(y ~ Z, binomial))[c(1, 4:2)]", "by their numbers"),
        ("setNames(coef(glm(y ~ X, binomial)), paste0('beta[', 1:4, ']'))", "by their numbers"),
        (
            "b <- coef(glm(y ~ scale(X), binomial)); b[-1] <- b[-1] / apply(X, 2, sd)\n"
            "b[1] <- b[1] - sum(b[-1] * colMeans(X)); b",
            "on the scale of X",
        ),
    ],
)
def test_names_that_leave_a_doubt_run_with_a_warning(returning, code, message):
    with pytest.warns(RuntimeWarning, match=message):
        assert_same_risks(returning(code), benchkit.fit("ml", X, Y))


@pytest.mark.parametrize(
    ("formula", "term"),
    [
        ("stage + I(stage^2) + age", "I(stage^2)"),
        ("age * stage", "age:stage"),
        ("poly(age, 3)", "poly(age, 3)1"),
        ("exp(X)", "exp(X)age"),
        ("0 + I(age^2) + age + stage + sex", "I(age^2)"),
        ("prcomp(X)$x", "prcomp(X)$xPC1"),
        ("logage + logstage + sex", "logage"),
        ("sq_age + sq_stage + sex", "sq_age"),
    ],
)
def test_a_term_that_is_no_column_is_refused_by_name(returning, formula, term):
    made = "d[c('logage', 'logstage', 'sq_age', 'sq_stage')] <- cbind(log(5 + X[, 1:2]), X[, 1:2]^2)"
    with pytest.raises(RError, match="not a column of X") as refusal:
        returning(f"{made}; coef(glm(y ~ {formula}, binomial, d))")
    assert f"'{term}'" in str(refusal.value)


def test_a_term_is_not_taken_for_the_baseline_hazard(returning):
    with pytest.raises(RError, match="'square', which is not a column"):
        returning("c(square = 0.1, age = 0.3, stage = 1, sex = 0)", y=TIMES)


def test_a_term_that_changes_with_the_new_patients_gets_a_warning(returning):
    with pytest.warns(RuntimeWarning, match="worked out again from the new patients"):
        returning("glm(y ~ I(age - mean(age)) + I(stage^2), binomial, d)")


SURVFIT = """m <- survival::coxph(y ~ %s, d, ties = "breslow")
function(X) 1 - summary(survival::survfit(m, data.frame(X), se.fit = FALSE), times = horizon, extend = TRUE)$surv"""


def test_the_one_row_of_risks_from_survfit_is_taken(returning):
    assert_same_risks(returning(SURVFIT % ".", y=TIMES), benchkit.fit("ml", X, TIMES, horizon=HORIZON))


@pytest.mark.parametrize(
    "formula",
    [
        "splines::ns(age, 3) + stage",
        "age * stage + log(sex + 1)",
        "pspline(stage, df = 3) + age",
        "age + stage + strata(sex)",
        "poly(stage, 2) + strata(sex, age > 0)",
    ],
)
def test_a_cox_fit_with_any_terms_gives_the_risks_of_survfit(returning, formula):
    setting = "strata <- survival::strata; pspline <- survival::pspline\n"
    model = returning(f"{setting}survival::coxph(y ~ {formula}, d)", y=TIMES)
    # survfit cannot read an expression in strata() from new data.
    plain = (SURVFIT % formula.replace("age > 0", "old")).replace("data.frame(X)", "data.frame(X, old = X[, 1] > 0)")
    expected = returning(f"{setting}d$old <- d$age > 0; {plain}", y=TIMES)
    assert_same_risks(model, expected)
    assert_same_risks(pickle.loads(pickle.dumps(model)), expected)


def test_fits_of_rms_with_splines_and_strata_give_its_own_risks(returning):
    setting = "rcs <- rms::rcs; strat <- rms::strat; d$y <- y; m <- rms::"
    fits = {
        "lrm(y ~ rcs(stage, 4) + age, d)": "predict(m, data.frame(X), type = 'fitted')",
        "cph(y ~ rcs(stage, 4) + age, d, x = TRUE, y = TRUE)": "1 - rms::survest(m, data.frame(X), times = 15)$surv",
        "cph(y ~ stage + strat(sex), d, x = TRUE, y = TRUE)": "1 - rms::survest(m, data.frame(X), times = 15)$surv",
        "psm(y ~ rcs(stage, 4), d, dist = 'lognormal')": "1 - rms::Survival(m)(15, predict(m, data.frame(X)))",
    }
    for fit, risks in fits.items():
        y = Y if fit.startswith("lrm") else TIMES
        assert_same_risks(returning(f"{setting}{fit}", y=y), returning(f"{setting}{fit}; function(X) {risks}", y=y))


@pytest.mark.parametrize("formula", ["X", ". , d, dist = 'exponential'", "poly(age, 2), d", "., d, dist = 'lognormal'"])
def test_a_survreg_fit_gives_the_risk_at_which_its_quantile_is_the_horizon(returning, formula):
    fit = f"m <- survival::survreg(y ~ {formula})"
    risk = returning(fit, y=TIMES).predict_risk(X)[0]
    quantile = returning(f"{fit}; c(predict(m, type = 'quantile', p = {risk})[[1]], 0, 0) * 1e-9", y=TIMES)
    assert quantile.coef[0] * 1e9 == pytest.approx(HORIZON)


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("coef(m)", "accelerated failure time"),
        ("coef(m)[-1]", "accelerated failure time"),
        ("unname(coef(m))", "accelerated failure time"),
        ("-coef(m) / m$scale", "log cumulative hazard at the horizon"),
        ("survival::survreg(survival::Surv(y[, 1] / 12, y[, 2]) ~ X)", "not fitted to y as it was given"),
        ("strata <- survival::strata; d$sex <- 1 * (d$age > 0); survival::coxph(y ~ stage + strata(sex), d)", "from X"),
    ],
)
def test_what_would_be_misread_as_a_model_of_hazards_is_refused(returning, code, message):
    with pytest.raises(RError, match=message):
        returning(f"m <- survival::survreg(y ~ X); {code}", y=TIMES)


def test_failure_time_coefficients_that_were_converted_are_taken(returning):
    fit = "m <- survival::survreg(y ~ X); b <- -coef(m) / m$scale; b[1] <- b[1] + log(horizon) / m$scale"
    whole = returning(f"{fit}; m", y=TIMES)
    assert_same_risks(returning(f"{fit}; b", y=TIMES), whole)
    np.testing.assert_allclose(returning(f"{fit}; b[-1]", y=TIMES).coef, whole.coef)


@pytest.mark.parametrize(
    ("fit", "mistake", "y"),
    [
        ("survival::coxph(y ~ ., d)", "function(X) predict(m, data.frame(X), type = 'risk')", TIMES),
        ("survival::survreg(y ~ ., d)", "function(X) predict(m, data.frame(X))", TIMES),
        ("glmnet::glmnet(X, y, 'cox')", "function(X) predict(m, X, s = 0.01, type = 'response')", TIMES),
        ("glmnet::cv.glmnet(X, y, family = 'cox', nfolds = 3)", "m", TIMES),
        ("glmnet::cv.glmnet(X, y, family = 'binomial', nfolds = 3)", "function(X) predict(m, X)", Y),
        ("glmnet::glmnet(X, y, 'binomial')", "m", Y),
        ("glm(y ~ X, binomial)", "function(X) predict(m, list(X = X))", Y),
        ("rms::lrm(y ~ ., data.frame(d, y))", "function(X) predict(m, data.frame(X))", Y),
        ("rpart::rpart(factor(y) ~ ., d)", "function(X) predict(m, data.frame(X))", Y),
        ("rpart::rpart(y ~ ., d)", "m", Y),
        ("MASS::lda(X, y)", "function(X) predict(m, X)$class", Y),
        ("MASS::qda(y ~ ., d)", "m", Y),
        ("nnet::nnet(X, y, size = 1, entropy = TRUE)", "m", Y),
        ("nnet::multinom(y ~ ., d)", "function(X) predict(m, data.frame(X))", Y),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_the_advice_for_each_class_of_model_works(returning, fit, mistake, y):
    with pytest.raises(RError, match="let fit return: ") as refusal:
        returning(f"m <- {fit}; {mistake}", y=y).predict_risk(NEW)
    advised = str(refusal.value).partition("let fit return: ")[2]
    assert np.corrcoef(returning(f"m <- {fit}; {advised}", y=y).predict_risk(X), SCORE)[0, 1] > 0.5
