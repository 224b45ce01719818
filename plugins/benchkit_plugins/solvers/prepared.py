"""What the methods of a replicate would each work out from its sample: tables, moments, folds and the ML fit.

Each is a function of the sample alone, so a method's result does not depend on which others ran before it.
"""

import math
from functools import cached_property
from itertools import pairwise
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from benchkit import FitError, LinearModel
from benchkit_plugins.solvers import conventions, likelihood, newton, table
from benchkit_plugins.solvers.conventions import NEWTON_STEPS, RISK_CLIP, Floats, Integers
from benchkit_plugins.solvers.training import TrainingSets

_MOST_CELLS_KEPT = 2**21


class Folded(NamedTuple):
    """A sample whose rows are in the order of their folds."""

    raw: Any
    sets: TrainingSets
    """For the folds whose loss takes a fit."""
    fixed_losses: list[float | None]
    """For every fold: its loss at any λ, or None if it is among those."""


class Prepared:
    """A checked sample with a binary outcome. Nothing may write to its arrays."""

    _last: ClassVar[tuple[object, Any]] = None, None
    _layout: ClassVar[Any] = table
    add_held_out_loss: ClassVar[Any] = staticmethod(likelihood.add_held_out_loss)

    def __init__(self, X: Floats, y: Any, weights: Floats | None = None) -> None:
        self.X, self.y = self._checked(X, y)
        self._weights = weights
        self._folded: tuple[object, Folded] | None = None

    @classmethod
    def of(cls, X: Floats, y: Any) -> Self:
        """The same as last time, if the sample is."""
        X = np.asarray(X, dtype=np.float64)
        if X.size > _MOST_CELLS_KEPT:
            return cls(X, y)
        content, outcome = X.tobytes(), cls._outcome_key(y)
        key, (last_key, last) = (cls, X.shape, outcome, content), Prepared._last
        if key != last_key:
            last = cls(np.frombuffer(content).reshape(X.shape), y)
            Prepared._last = key, last
        shared: Self = last
        return shared

    @staticmethod
    def forget() -> None:
        """So that a method can be timed alone."""
        Prepared._last = None, None

    @cached_property
    def obstacle(self) -> str | None:
        """Why no unpenalised fit can exist, where that is plain without trying."""
        return conventions.obstacle(self.X, self.y)

    def without_obstacle(self) -> Self:
        """Raises `FitError` if there is one."""
        if self.obstacle:
            raise FitError(self.obstacle)
        return self

    @cached_property
    def raw(self) -> Any:
        return table.raw_table(self.X, self.y, self._weights)

    @cached_property
    def moments(self) -> Floats:
        moments = np.empty((2, self.raw.columns))
        self._layout.set_moments(self.raw, 0, 0, moments)
        return moments

    @cached_property
    def standardized(self) -> Any:
        return self._layout.scaled(self.raw, 0, 0, self.moments)

    @cached_property
    def estimate(self) -> Any:
        """What the kernel for maximum likelihood returns."""
        return newton.maximum_likelihood(self.standardized, NEWTON_STEPS)

    @cached_property
    def whole(self) -> TrainingSets:
        """All rows, from the model with no predictor."""
        return TrainingSets.all_rows(self.moments, self._empty_model())

    def folded(self, folds: Integers) -> Folded:
        folds = np.asarray(folds)
        key = folds.dtype, folds.shape, object() if folds.dtype.hasobject else folds.tobytes()
        last = self._folded
        if last is None or key != last[0]:
            order = conventions.checked_folds(folds, len(self.X)).argsort(kind="stable")
            labels = folds[order]
            edges = [0, *((labels[1:] != labels[:-1]).nonzero()[0] + 1).tolist(), len(order)]
            raw, intercepts, fixed_losses = self._in_folds(order, edges)
            bounds = [pair for pair, loss in zip(pairwise(edges), fixed_losses, strict=True) if loss is None]
            moments, starts = np.empty((len(bounds), 2, raw.columns)), np.zeros((len(bounds), raw.columns))
            for (start, stop), own in zip(bounds, moments, strict=True):
                self._layout.set_moments(raw, start, stop, own)
            starts[:, 0] = intercepts
            sets = TrainingSets(np.array(bounds, dtype=np.int64).reshape(-1, 2), moments, starts)
            self._folded = last = key, Folded(raw, sets, fixed_losses)
        return last[1]

    def model(self, beta: Floats, chosen: dict[str, float] | None = None) -> LinearModel:
        """From standardised coefficients."""
        intercept, coef = table.own_scale(beta, self.moments)
        return LinearModel(float(intercept), coef, chosen or {})

    @staticmethod
    def _checked(X: Floats, y: Any) -> tuple[Floats, Any]:
        X, y = conventions.checked(X, y)
        return X, y.copy()

    @staticmethod
    def _outcome_key(y: Any) -> object:
        y = np.asarray(y, dtype=np.float64)
        return y.shape, y.tobytes()

    def _empty_model(self) -> Floats:
        start = np.zeros(self.raw.columns)
        start[0] = _log_odds(int(np.count_nonzero(self.y)), len(self.y))
        return start

    def _in_folds(self, order: Integers, edges: list[int]) -> tuple[Any, Any, list[float | None]]:
        """The sorted rows, the empty model's intercept for each fold that needs a fit, and the fixed losses."""
        y = self.y[order]
        events = np.add.reduceat(y, edges[:-1]).tolist()
        intercepts, all_events = [], sum(events)
        losses: list[float | None] = []
        for (start, stop), held_out in zip(pairwise(edges), events, strict=True):
            rows, remaining = len(y) - (stop - start), all_events - held_out
            if 0 < remaining < rows:
                intercepts.append(_log_odds(remaining, rows))
                losses.append(None)
            else:
                # Fitted to one class, every model predicts that class.
                wrong = held_out if remaining == 0 else stop - start - held_out
                losses.append(-wrong * math.log(RISK_CLIP) - (stop - start - wrong) * math.log1p(-RISK_CLIP))
        return table.raw_table(self.X.take(order, axis=0), y), intercepts, losses


def _log_odds(events: float, rows: int) -> float:
    return math.log(events / (rows - events))
