"""The made-up data that methods and metrics are tried on."""

from dataclasses import dataclass, field, replace

import numpy as np

from benchkit._contracts.arrays import Floats, frozen, frozen_outcomes
from benchkit._contracts.generator import Design, Truth
from benchkit._contracts.outcome import implied_kind
from benchkit._contracts.outcome_kind import Outcome
from benchkit._contracts.rows import Rows

TRUTH = Truth(intercept=-1.0, coef=frozen([1.2, -0.8, 0.5, 0.3, 0.0]))


def true_score(X: Floats) -> Floats:
    """What the outcomes of the ordinary examples rise with. A missing value counts as its mean, 0."""
    return np.asarray(TRUTH.intercept + np.nan_to_num(X) @ TRUTH.coef)


@dataclass(frozen=True)
class Examples:
    """Samples with one kind of outcome, with or without missing values."""

    kind: Outcome = field(default_factory=implied_kind)
    missing: bool = False

    def ordinary(self, seed: int = 0, size: int = 200) -> Rows:
        """Normal predictors, and outcomes that follow `TRUTH`."""
        rng = np.random.default_rng(seed)
        X = rng.standard_normal((size, len(TRUTH.coef)))
        rows = self.kind.example(X, true_score(X), rng)
        is_missing = self.missing & (rng.random(X.shape) < 0.08)
        return replace(rows, X=frozen(np.where(is_missing, np.nan, X)), y=frozen_outcomes(rows.y))

    def tiny(self) -> Rows:
        """Twelve rows. If this kind of outcome has events, three of them have one."""
        rows = self.ordinary()
        events = self.kind.events(rows.y)
        if events is None:
            kept = np.arange(12)
        else:
            kept = np.concatenate([np.flatnonzero(events == 1)[:3], np.flatnonzero(events == 0)[:9]])
        return Rows(frozen(rows.X[kept]), rows.y[kept], horizon=rows.horizon)

    def separated(self) -> Rows | None:
        """Rows whose first predictor tells the outcome, or None if this kind of outcome offers none."""
        rows = self.ordinary(size=60)
        y = self.kind.separated_example(np.nan_to_num(rows.X[:, 0]) - 0.5)
        return None if y is None else Rows(rows.X, y, horizon=rows.horizon)

    def design(self, rows: Rows) -> Design:
        events = self.kind.events(rows.y)
        return Design(
            sample_size=len(rows.y),
            n_predictors=rows.X.shape[1],
            events=None if events is None else float(events.sum()),
            horizon=rows.horizon,
            missing=self.missing,
            outcome=self.kind,
        )
