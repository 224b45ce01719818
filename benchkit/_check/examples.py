"""The made-up data that methods and metrics are tried on."""

from dataclasses import dataclass, replace

import numpy as np

from benchkit._contracts.generator import Design, Truth
from benchkit._contracts.outcome import Survival
from benchkit._contracts.plugin import Floats, frozen
from benchkit._contracts.rows import Rows

TRUTH = Truth(intercept=-1.0, coef=frozen([1.2, -0.8, 0.5, 0.3, 0.0]))
HORIZONS = {"binary": None, "survival": 1.0}
"""By the kind of outcome."""


@dataclass(frozen=True)
class Examples:
    """Samples with one kind of outcome, with or without missing values."""

    horizon: float | None = None
    missing: bool = False

    def ordinary(self, seed: int = 0, size: int = 200) -> Rows:
        """Normal predictors, and outcomes drawn from `TRUTH`. A time to event is exponential, and may be censored."""
        rng = np.random.default_rng(seed)
        X = rng.standard_normal((size, len(TRUTH.coef)))
        odds = np.exp(TRUTH.intercept + X @ TRUTH.coef)
        if self.horizon is None:
            rows = Rows(X, frozen(rng.random(size) < odds / (1 + odds)), frozen(odds / (1 + odds)))
        else:
            time, lost = self.horizon * rng.exponential(1 / odds), self.horizon * rng.uniform(0, 4, size)
            y = Survival(np.minimum(time, lost), frozen(time <= lost)).until(self.horizon)
            rows = Rows(X, y, frozen(-np.expm1(-odds)), self.horizon, true_hazard=frozen(odds))
        return replace(rows, X=frozen(np.where(self.missing & (rng.random(X.shape) < 0.08), np.nan, X)))

    def tiny(self) -> Rows:
        """Twelve rows with three events."""
        rows = self.ordinary()
        kept = np.concatenate([np.flatnonzero(events(rows) == 1)[:3], np.flatnonzero(events(rows) == 0)[:9]])
        return Rows(frozen(rows.X[kept]), rows.y[kept])

    def separated(self) -> Rows:
        """The first predictor tells the outcome, and the order of the events."""
        X = self.ordinary(size=60).X
        first = np.nan_to_num(X[:, 0])
        y = frozen(first > 0.5)
        return Rows(X, y if self.horizon is None else Survival(self.horizon * np.exp(0.5 - first), y))

    def design(self, rows: Rows) -> Design:
        return Design(
            sample_size=len(rows.y),
            n_predictors=rows.X.shape[1],
            events=float(events(rows).sum()),
            horizon=self.horizon,
            missing=self.missing,
        )


def events(rows: Rows) -> Floats:
    return np.asarray(rows.y.event if isinstance(rows.y, Survival) else rows.y)
