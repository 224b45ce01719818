"""The fixed patients whom every model of a scenario predicts for."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

import benchkit
from benchkit_plugins.instability.spread import Floats
from benchkit_plugins.instability.stand_ins import stand_ins

POOL = 5000
"""The rows from which the patients are chosen."""
_GOLDEN = (5**0.5 - 1) / 2


@dataclass(frozen=True, eq=False)
class Patients:
    """Rows of predictors, in ascending order of their true risk if that is known."""

    X: Floats
    true_risk: Floats | None


def fixed_patients(evaluation: benchkit.Evaluation, count: int) -> Patients | None:
    """`count` patients who span the population, or None where the scenario has no population."""
    rows = evaluation.fixed_rows(POOL) if evaluation.fixed_rows else None
    if rows is None:
        return None
    truth = evaluation.truth and (evaluation.truth.intercept, *evaluation.truth.coef)
    return _chosen(rows, count, evaluation.confidential, truth)


@lru_cache(maxsize=4)
def _chosen(rows: benchkit.Rows, count: int, confidential: bool, truth: tuple[float, ...] | None) -> Patients:
    pool = _stand_ins_for(rows, truth) if confidential else Patients(rows.X, rows.true_risk)
    places = spanning(pool, count)
    X = benchkit.read_only(pool.X[places])
    return Patients(X, None if pool.true_risk is None else pool.true_risk[places])


def spanning(pool: Patients, count: int) -> NDArray[np.intp]:
    """One row from each of `count` equal bands of true risk, with usual and unusual rows in their due shares.

    A risk varies most for a row of high leverage, so a simple random choice would move the measures by several percent.
    """
    centred = np.nan_to_num(pool.X - np.nanmean(pool.X, axis=0))
    centred /= np.where(centred.any(axis=0), centred.std(axis=0), 1)
    leverage = (centred @ np.linalg.pinv(centred.T @ centred, rcond=1e-10, hermitian=True) * centred).sum(axis=1)
    order = np.argsort(leverage if pool.true_risk is None else pool.true_risk, kind="stable")
    chosen = []
    for number, band in enumerate(np.array_split(order, count)):
        by_leverage = band[np.argsort(leverage[band].round(10), kind="stable")]
        chosen.append(by_leverage[int((0.5 + number * _GOLDEN) % 1 * len(band))])
    return np.array(chosen)


def _stand_ins_for(rows: benchkit.Rows, truth: tuple[float, ...] | None) -> Patients:
    """Their true risks are known where the true coefficients give those of the real rows, under either link."""
    complete = ~np.isnan(rows.X).any(axis=1)
    real = rows.X[complete]
    if truth is not None and rows.true_risk is not None:
        for link in ("logit", "cloglog"):
            model = benchkit.LinearModel(truth[0], np.array(truth[1:]), link=link)
            if np.allclose(model.predict_risk(real), rows.true_risk[complete], atol=1e-6):
                X = stand_ins(real, model)
                return Patients(X, model.predict_risk(X))
    return Patients(stand_ins(real), None)
