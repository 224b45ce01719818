"""Binary outcomes from a logistic model: drawn row by row, or with the same number of events in every sample."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

import benchkit
from benchkit_plugins.generators.predictors import BATCH_VALUES
from benchkit_plugins.generators.quantities import Floats
from benchkit_plugins.generators.synthetic import Synthetic

_TOO_STEADY = (
    "Every sample has the same number of events, so the calibration intercept and the O/E ratio vary several times "
    "less than they would in practice. With scenario.fixed_events=false the number varies."
)


@dataclass(frozen=True, kw_only=True)
class Logistic(Synthetic):
    """A logistic model on simulated predictors."""

    fixed_events: bool = True
    """Whether every sample has the same number of events. If not, each row's outcome is drawn from its true risk."""

    def design(self) -> benchkit.Design:
        if not self.fixed_events:
            return super().design()
        caveats = dict.fromkeys(("calibration_intercept", "oe_ratio"), _TOO_STEADY)
        return replace(super().design(), events=self._counts()[0], caveats=caveats)

    def _with_truth(self, X: Floats) -> benchkit.Rows:
        risk = benchkit.expit(self._linear_predictor(X))
        return benchkit.Rows(X, risk, risk)

    def _outcomes(self, rng: np.random.Generator, rows: benchkit.Rows) -> Floats:
        return np.asarray(rng.random(len(rows.y)) < rows.y, dtype=np.float64)

    def _sample(self, source: benchkit.Source) -> tuple[Floats, Floats]:
        return self._with_events(source.rng, *self._counts()) if self.fixed_events else super()._sample(source)

    def _with_events(self, rng: np.random.Generator, events: int, size: int) -> tuple[Floats, Floats]:
        def candidates(rows: int) -> tuple[Floats, Floats]:
            X = self._predictors.draw(rng, rows)
            return X, self._linear_predictor(X)

        return with_fixed_events(rng, candidates, events=events, size=size, width=self._predictors.width)


def with_fixed_events(
    rng: np.random.Generator,
    candidates: Callable[[int], tuple[Floats, Floats]],
    *,
    events: int,
    size: int,
    width: int,
) -> tuple[Floats, Floats]:
    """Rows of exactly `events` events and the rest non-events, in random order, and their outcomes.

    `candidates(count)` gives fresh rows of `width` values and their true log odds. Each is given an outcome, and
    is kept if there is still room for that outcome.
    """
    y = np.zeros(size)
    y[:events] = 1.0
    rng.shuffle(y)
    rows = np.empty((size, width))
    vacant = [np.flatnonzero(y == 0), np.flatnonzero(y == 1)]
    batch = min(size + size // 2 + 32, max(1, BATCH_VALUES // width))
    while len(vacant[0]) or len(vacant[1]):
        values, log_odds = candidates(batch)
        is_event = rng.random(batch) < benchkit.expit(log_odds)
        for outcome, matches in enumerate((~is_event, is_event)):
            taken = np.flatnonzero(matches)[: len(vacant[outcome])]
            rows[vacant[outcome][: len(taken)]] = values[taken]
            vacant[outcome] = vacant[outcome][len(taken) :]
    return rows, y
