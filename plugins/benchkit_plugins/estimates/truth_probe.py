"""Finds out whether a metric needs the truth though it does not say so, as none written before `needs_truth` does."""

import warnings

import numpy as np

import benchkit

_ROWS = 200


def reads_the_truth(metric: benchkit.Metric, design: benchkit.Design) -> bool:
    """Whether it scores a made-up model where the truth is known, and cannot where there are only outcomes."""
    kind = design.kind
    if kind.link is None:
        return False
    rng = np.random.default_rng(0)
    X = rng.standard_normal((_ROWS, design.n_predictors))
    coef = np.full(design.n_predictors, design.n_predictors**-0.5)
    model = benchkit.LinearModel(0.0, coef, link=kind.link)
    rows = kind.example(X, X @ coef, rng)

    def has_score(rows: benchkit.Rows, truth: benchkit.Truth | None) -> bool:
        try:
            with warnings.catch_warnings(action="ignore"):
                return bool(benchkit.Evaluation(kind.points(model, rows), model, truth, outcome=kind).scores(metric))
        except Exception:  # a run reports the metric's own faults, on rows that are not made up
            return False

    observed = benchkit.Rows(rows.X, rows.y, horizon=rows.horizon)
    return not has_score(observed, None) and has_score(kind.expected(rows), benchkit.Truth(intercept=0.0, coef=coef))
