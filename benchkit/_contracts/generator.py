"""The contract of a data generator."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, TypeVar

import numpy as np

from benchkit._contracts.model import Model
from benchkit._contracts.plugin import Floats, Integers, Plugin
from benchkit._contracts.points import Points
from benchkit._contracts.rows import Rows
from benchkit._contracts.solver import Solver

T = TypeVar("T")


@dataclass(frozen=True, kw_only=True)
class Design:
    """The size of a scenario's samples, known before any is drawn."""

    sample_size: int
    n_predictors: int
    """Columns of X: a category with k levels counts k - 1."""
    events: float | None = None
    """Events in a sample, or their expected number."""
    population: int = 0
    """Rows that the generator keeps in memory, checked against the limits."""
    predictor_names: tuple[str, ...] | None = None
    notice: str = ""
    """Printed in the terminal before a run, and never stored."""
    horizon: float | None = None
    """For a time to event, the time by which risks are predicted. None means a binary outcome."""
    missing: bool = False
    """Whether X may hold NaN, in a sample or in the validation rows."""
    caveats: Mapping[str, str] = field(default_factory=dict, hash=False)
    """By a metric's column, what a reader must be told wherever it is shown for this design."""
    terms: tuple[int, ...] | None = None
    """A label for each column, shared by the columns of one predictor, such as a category's. None if each is one."""
    indicators: tuple[bool, ...] | None = None
    """For each column, whether it holds only 0 and 1. None if none does, or if that is not known."""


@dataclass(frozen=True, kw_only=True)
class Truth:
    """The true logistic model, with one coefficient for each column of X."""

    intercept: float
    coef: Floats


@dataclass(frozen=True)
class Draw:
    """One development sample."""

    X: Floats
    y: Any
    """An array of 0 and 1, or a `Survival` where the design has a horizon."""
    excluded: str | None = None
    """A reason to leave this sample out for every method."""
    held_out: Rows | None = None
    """Rows to validate on, in place of the population."""
    groups: Integers | None = None
    """Where a patient may have several rows, a label for each row. Rows with the same label share a fold."""


@dataclass(frozen=True)
class Source:
    """A generator's randomness and tools."""

    rng: np.random.Generator
    solver: Solver
    _shared_rng: Callable[[str], np.random.Generator]
    _shared: dict[str, Any] = field(default_factory=dict)

    def shared(self, name: str, build: Callable[[np.random.Generator], T]) -> T:
        """A value common to all replicates of the scenario, such as a finite population.

        Each process calls `build` once, with a stream that depends on `name` and not on the replicate.
        """
        if name not in self._shared:
            self._shared[name] = build(self._shared_rng(name))
        value: T = self._shared[name]
        return value


@dataclass(frozen=True)
class DataGenerator(Plugin, ABC):
    """Draws the samples of a scenario, and the population that models are validated on."""

    confidential: ClassVar[bool] = False
    """True where rows are real patients': other code's error texts may quote them, so they are not stored."""

    @abstractmethod
    def design(self) -> Design:
        """The size of the samples. Called before any work starts, so raise `InputError` here."""

    @abstractmethod
    def draw(self, source: Source) -> Draw:
        """One development sample, using no randomness but `source`'s."""

    def draw_validation(self, source: Source, size: int) -> Rows | None:
        """`size` fresh rows of the population. Needed unless each draw has `held_out` rows."""
        return None

    def exact_points(self, source: Source, model: Model) -> Points | None:
        """The whole population as `model` sees it, with no sampling error, or None if that cannot be had."""
        return None

    def truth(self, source: Source) -> Truth | None:
        """The true coefficients, if there are any. The same for every replicate."""
        return None

    def stream_identity(self) -> dict[str, Any]:
        """The settings that address the random streams. Leave out those that should keep the same draws."""
        return self.identity()
