"""What the methods of a replicate would each work out from a sample with a binary outcome."""

import math
from functools import cached_property
from itertools import pairwise
from typing import Any, ClassVar

import numpy as np

from benchkit import LinearModel
from benchkit_plugins.solvers.contract import logistic as contract
from benchkit_plugins.solvers.contract.conventions import NEWTON_STEPS, Floats, Integers
from benchkit_plugins.solvers.contract.logistic import RISK_CLIP
from benchkit_plugins.solvers.fast.fitting.prepared import Prepared
from benchkit_plugins.solvers.fast.logistic import unpenalized
from benchkit_plugins.solvers.fast.passes import logistic, table


class PreparedLogistic(Prepared):
    """A checked sample whose outcomes are 0 and 1."""

    _layout: ClassVar[Any] = table
    add_held_out_loss: ClassVar[Any] = staticmethod(logistic.add_held_out_loss)

    @cached_property
    def obstacle(self) -> str | None:
        return contract.obstacle(self.X, self.y)

    @cached_property
    def raw(self) -> table.PackedTable:
        return table.raw_table(self.X, self.y, self._weights)

    @cached_property
    def estimate(self) -> tuple[Floats, Floats, bool, bool]:
        """What `unpenalized.maximum_likelihood` returns."""
        return unpenalized.maximum_likelihood(self.standardized, NEWTON_STEPS)

    def model(self, beta: Floats, chosen: dict[str, float] | None = None) -> LinearModel:
        """The model with these standardised coefficients."""
        intercept, coef = table.own_scale(beta, self.moments)
        return LinearModel(float(intercept), coef, chosen or {})

    @staticmethod
    def _checked(X: Floats, y: Any) -> tuple[Floats, Any]:
        X, y = contract.checked(X, y)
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
