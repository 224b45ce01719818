"""What the methods of a replicate would each work out from its sample: its table, its moments and its folds.

Each is a function of the sample alone, so a method's result does not depend on which others ran before it.
"""

from abc import ABC, abstractmethod
from functools import cached_property
from itertools import pairwise
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from benchkit import FitError
from benchkit_plugins.solvers.contract import conventions
from benchkit_plugins.solvers.contract.conventions import Floats, Integers
from benchkit_plugins.solvers.fast.fitting.training import TrainingSets

# A larger sample is not kept for the next method, as that would hold on to too much memory.
_MOST_CELLS_KEPT = 2**21


class Folded(NamedTuple):
    """A sample whose rows are in the order of their folds."""

    raw: Any
    """The table, not yet standardised."""
    sets: TrainingSets
    """One for each fold whose loss depends on a fit."""
    fixed_losses: list[float | None]
    """For every fold: None if its loss depends on a fit, and otherwise that loss, as for a Cox fold with no event."""


class Prepared(ABC):
    """A checked sample. Each outcome has a subclass. Nothing may write to its arrays."""

    _last: ClassVar[tuple[object, Any]] = None, None
    """The key and the object of the last call of `of`."""
    _layout: ClassVar[Any]
    """The module whose `set_moments` and `scaled` take this outcome's rows."""
    add_held_out_loss: ClassVar[Any]
    """This outcome's pass of that name."""

    def __init__(self, X: Floats, y: Any, weights: Floats | None = None) -> None:
        self.X, self.y = self._checked(X, y)
        self._weights = weights
        self._folded: tuple[object, Folded] | None = None

    @classmethod
    def of(cls, X: Floats, y: Any) -> Self:
        """The prepared sample. If it equals the last one asked for, it is that very object, with all that it holds."""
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
        """Drop the last sample, so that a method can be timed alone."""
        Prepared._last = None, None

    @cached_property
    @abstractmethod
    def obstacle(self) -> str | None:
        """Why no unpenalised fit can exist, where that is plain without trying."""

    def without_obstacle(self) -> Self:
        """The sample itself. Raises `FitError` if it has an obstacle."""
        if self.obstacle:
            raise FitError(self.obstacle)
        return self

    @cached_property
    @abstractmethod
    def raw(self) -> Any:
        """The rows as the kernels take them, not yet standardised."""

    @cached_property
    def moments(self) -> Floats:
        """Two rows: each column's mean, and 1 over its standard deviation."""
        moments = np.empty((2, self.raw.columns))
        self._layout.set_moments(self.raw, 0, 0, moments)
        return moments

    @cached_property
    def standardized(self) -> Any:
        return self._layout.scaled(self.raw, 0, 0, self.moments)

    @cached_property
    def whole(self) -> TrainingSets:
        """One training set of all rows, which starts from the model with no predictor."""
        return TrainingSets.all_rows(self.moments, self._empty_model())

    def folded(self, folds: Integers) -> Folded:
        """The sample split by these labels of folds. The last split is kept, since the methods mostly share it."""
        folds = np.asarray(folds)
        # The bytes of an array of objects are only their addresses, so such labels never count as the same.
        key = folds.dtype, folds.shape, object() if folds.dtype.hasobject else folds.tobytes()
        last = self._folded
        if last is None or key != last[0]:
            self._folded = last = key, self._split(conventions.checked_folds(folds, len(self.X)))
        return last[1]

    def _split(self, folds: Integers) -> Folded:
        order = folds.argsort(kind="stable")
        labels = folds[order]
        edges = [0, *((labels[1:] != labels[:-1]).nonzero()[0] + 1).tolist(), len(order)]
        raw, intercepts, fixed_losses = self._in_folds(order, edges)
        held_out = [pair for pair, loss in zip(pairwise(edges), fixed_losses, strict=True) if loss is None]
        moments, first_betas = np.empty((len(held_out), 2, raw.columns)), np.zeros((len(held_out), raw.columns))
        for (start, stop), its_moments in zip(held_out, moments, strict=True):
            self._layout.set_moments(raw, start, stop, its_moments)
        first_betas[:, 0] = intercepts
        sets = TrainingSets(np.array(held_out, dtype=np.int64).reshape(-1, 2), moments, first_betas)
        return Folded(raw, sets, fixed_losses)

    @staticmethod
    @abstractmethod
    def _checked(X: Floats, y: Any) -> tuple[Floats, Any]:
        """The sample in the form that is kept. Raises `InputError` if it is not one of this outcome."""

    @staticmethod
    @abstractmethod
    def _outcome_key(y: Any) -> object:
        """A value that is equal for two outcomes only if they are the same."""

    @abstractmethod
    def _empty_model(self) -> Floats:
        """The standardised coefficients of the best model with no predictor."""

    @abstractmethod
    def _in_folds(self, order: Integers, edges: list[int]) -> tuple[Any, Any, list[float | None]]:
        """`Folded.raw`, the empty model's intercept in each training set, and `Folded.fixed_losses`.

        `order` sorts the rows by fold. In that order, fold k has the rows from `edges[k]` to `edges[k + 1]`.
        """
