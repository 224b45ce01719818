"""Coefficients on another scale get a warning, and honest ones get none."""

import warnings

import numpy as np
import pytest
from scipy.special import expit

import benchkit

SCRIPT = """
outcome_kinds <- c("binary", "survival")
fit <- function(X, y, options) {
  regress <- function(X, rows = seq_len(nrow(X))) {
    d <- data.frame(X)[rows, ]
    y <- y[rows]
    coef(if (inherits(y, "Surv")) survival::coxph(y ~ ., d) else glm(y ~ ., binomial, d))
  }
  eval(str2lang(options$code))
}
"""


def warnings_of(code, script, kind, spread):
    rng = np.random.default_rng(0)
    Z = rng.normal(size=(300, 3))
    score = Z @ [0.8, -0.5, 0.3]
    y = rng.binomial(1, expit(score - 1.5))
    if kind == "survival":
        y = benchkit.Survival(rng.exponential(np.exp(-score)), rng.binomial(1, 0.7, 300))
    with warnings.catch_warnings(record=True) as raised:
        warnings.simplefilter("always")
        benchkit.fit("r", (Z + 2) * spread, y, script=script(SCRIPT, needs=["survival"]), options={"code": code})
    return " ".join(str(warning.message) for warning in raised)


@pytest.mark.parametrize("kind", ["binary", "survival"])
def test_only_a_wrong_scale_gets_a_warning(script, kind):
    wide, narrow = [10, 1, 3], [0.5, 0.4, 0.5]
    for code, spread, words in [
        ("regress(scale(X))", wide, "standardised columns"),
        ("regress(scale(X))", narrow, "standardised columns"),
        ("0.8 * regress(scale(X))", wide, "standardised columns"),
        ("exp(regress(X))", wide, "Leave out exp()"),
        ("exp(regress(X))", narrow, "Leave out exp()"),
    ]:
        assert words in warnings_of(code, script, kind, spread), code
    for code in ["regress(X)", "0.3 * regress(X)", "0 * regress(X)", "regress(X, 1:60)", "1.5 * regress(X)"]:
        assert [warnings_of(code, script, kind, spread) for spread in (wide, narrow)] == ["", ""], code


def test_a_forgotten_family_gets_a_warning(script):
    assert 'family = "binomial"' in warnings_of("coef(glm(y ~ X))", script, "binary", 1)


def test_a_measurement_on_another_scale_gets_a_warning(script):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(200, 2)) * [10, 4]
    y = 130 + X @ [0.5, 1] + rng.normal(0, 10, 200)
    path = script('outcome_kinds <- "continuous"\nfit <- function(X, y, options) eval(str2lang(options$code))')

    def warned(code):
        with warnings.catch_warnings(record=True) as raised:
            warnings.simplefilter("always")
            benchkit.fit("r", X, y, outcome="continuous", script=path, options={"code": code})
        return " ".join(str(warning.message) for warning in raised)

    assert "standardised columns" in warned("coef(lm(y ~ ., data.frame(scale(X))))")
    assert "far from the mean" in warned("coef(lm(log(y) ~ X))")
    assert "far from the mean" in warned("{b <- coef(lm(log(y) ~ X)); function(X) cbind(1, X) %*% b}")
    for code in ["lm(y ~ X)", "coef(lm(y ~ X)) * c(1, 0.3, 0.3)", "function(X) rep(median(y), nrow(X))"]:
        assert warned(code) == "", code
