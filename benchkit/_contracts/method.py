"""The contract of a method."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from benchkit._contracts.generator import Design
from benchkit._contracts.model import Model
from benchkit._contracts.plugin import Floats, Integers, Plugin
from benchkit._contracts.solver import Solver

DEFAULT_FOLDS = 10


@dataclass(frozen=True, eq=False)
class Sample:
    """All that a method sees: read-only float64 predictors (n by p), and outcomes of 0 and 1."""

    X: Floats
    y: Floats
    solver: Solver
    _new_rng: Callable[[], np.random.Generator]
    _split: Callable[[int], Integers]

    @cached_property
    def rng(self) -> np.random.Generator:
        """This method's own random stream for this replicate."""
        return self._new_rng()

    @property
    def folds(self) -> Integers:
        """Each row's fold, 0 to 9. All methods get the same."""
        return self.split(DEFAULT_FOLDS)

    def split(self, n_folds: int) -> Integers:
        """Each row's fold, from 0, for folds of near-equal size. Folds given to `benchkit.fit` take their place."""
        return self._split(n_folds)


@dataclass(frozen=True)
class Method(Plugin, ABC):
    """A way to fit a risk model."""

    @abstractmethod
    def fit(self, sample: Sample) -> Model:
        """Return a model and keep no state. Raise `FitError` if this sample has none."""

    def check(self, design: Design) -> None:
        """Raise `InputError` if the options cannot work at this size. Called before any work starts."""
