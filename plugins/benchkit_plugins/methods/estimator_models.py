"""Fit an estimator in scikit-learn's style, and present it as a model. This does not import scikit-learn."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

_ROWS_AT_ONCE = 500


@dataclass(frozen=True, eq=False)
class ClassifierModel:
    """A fitted classifier as a risk model."""

    classifier: Any
    chosen: Mapping[str, float]

    def predict_risk(self, X: Any) -> NDArray[np.float64]:
        # A copy, because a step with copy=False writes to its input.
        risks = self.classifier.predict_proba(np.array(X, dtype=np.float64))
        return np.array(risks[:, list(self.classifier.classes_).index(1)], dtype=np.float64)


@dataclass(frozen=True, eq=False)
class RegressorModel:
    """A fitted regressor as a model of a continuous outcome."""

    regressor: Any
    chosen: Mapping[str, float]

    def predict(self, X: Any) -> NDArray[np.float64]:
        return np.ravel(self.regressor.predict(np.array(X, dtype=np.float64))).astype(np.float64)


@dataclass(frozen=True, eq=False)
class SurvivalCurveModel:
    """A fitted scikit-survival estimator as a model of the risk by a horizon."""

    estimator: Any
    horizon: float
    chosen: Mapping[str, float]

    def predict_risk(self, X: Any) -> NDArray[np.float64]:
        rows, estimator = np.array(X, dtype=np.float64), getattr(self.estimator, "best_estimator_", self.estimator)
        last_step = estimator[-1] if hasattr(estimator, "steps") else estimator
        passed = np.searchsorted(last_step.unique_times_, self.horizon, side="right")
        risks = np.zeros(len(rows))
        # In pieces, as each row's curve has a value for every time in the sample.
        for start in range(0, len(rows) if passed else 0, _ROWS_AT_ONCE):
            piece = slice(start, start + _ROWS_AT_ONCE)
            risks[piece] = 1 - estimator.predict_survival_function(rows[piece], return_array=True)[:, passed - 1]
        return np.clip(risks, 0, 1)


def fit_estimator(estimator: Any, X: Any, y: Any, horizon: float | None, is_measured: bool = False) -> Any:
    """Fit it in place, and return it as a model. `is_measured` says that the outcome is continuous."""
    if is_measured:
        estimator.fit(X.copy(), y.copy())
    elif horizon is None:
        estimator.fit(X.copy(), y.astype(np.int64))
    else:
        estimator.fit(X.copy(), np.array(list(zip(y.event, y.time, strict=True)), [("event", "?"), ("time", "f8")]))
    searched = {key: value for part in parts(estimator) for key, value in getattr(part, "best_params_", {}).items()}
    chosen = {key: float(value) for key, value in searched.items() if isinstance(value, Real)}
    if is_measured:
        return RegressorModel(estimator, chosen)
    return ClassifierModel(estimator, chosen) if horizon is None else SurvivalCurveModel(estimator, horizon, chosen)


def parts(value: Any) -> Iterator[Any]:
    """Every estimator and splitter in `value`, also those in a search's grid, which `get_params` does not reach."""
    if isinstance(value, Mapping):
        yield from parts([value[key] for key in sorted(value, key=str)])
    elif isinstance(value, list | tuple):
        for item in value:
            yield from parts(item)
    elif not isinstance(value, type) and hasattr(value, "get_params"):
        yield value
        yield from parts(value.get_params(deep=False))
    elif not isinstance(value, type) and hasattr(value, "get_n_splits"):
        yield value
