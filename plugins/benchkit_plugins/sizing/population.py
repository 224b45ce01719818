"""What the formulas take from a scenario's population."""

import numpy as np

import benchkit
from benchkit_plugins.outcomes.risks import Floats

_ROWS = 200_000
_VALUES = 20_000_000


def many_rows(generator: benchkit.DataGenerator, source: benchkit.Source) -> benchkit.Rows | None:
    return generator.draw_validation(source, min(_ROWS, _VALUES // generator.design().n_predictors))


def true_risks(generator: benchkit.DataGenerator, source: benchkit.Source) -> tuple[Floats, Floats] | None:
    """The true risks of a binary outcome and their weights, exactly where that can be. None if they are unknown."""
    truth = generator.truth(source)
    model = None if truth is None else benchkit.LinearModel(truth.intercept, truth.coef)
    points = None if model is None else generator.exact_points(source, model)
    if points is not None and points.true_risk is not None:
        risk, weight = points.true_risk, points.weight
    elif (rows := many_rows(generator, source)) is not None and rows.true_risk is not None:
        risk, weight = np.asarray(rows.true_risk), np.full(len(rows.X), 1 / len(rows.X))
    else:
        return None
    return risk.clip(1e-15, 1 - 1e-15), weight
