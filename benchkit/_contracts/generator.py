"""The contract of a data generator."""

import inspect
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from typing import Any, ClassVar, TypeVar, cast

import numpy as np

from benchkit._contracts.arrays import Floats, Integers
from benchkit._contracts.model import Model
from benchkit._contracts.outcome import implied_kind
from benchkit._contracts.outcome_kind import Outcome
from benchkit._contracts.plugin import Plugin
from benchkit._contracts.points import Points
from benchkit._contracts.population_change import PopulationChange
from benchkit._contracts.rows import Rows
from benchkit._contracts.solver import Solver
from benchkit._frozen.digest import digest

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
    """For a time to event, the time by which risks are predicted."""
    missing: bool = False
    """Whether X may hold NaN, in a sample or in the validation rows."""
    caveats: Mapping[str, str] = field(default_factory=dict, hash=False)
    """By a metric's column, what a reader must be told wherever it is shown for this design."""
    terms: tuple[int, ...] | None = None
    """Which columns belong to one predictor, as in `Sample.terms`."""
    indicators: tuple[bool, ...] | None = None
    """For each column, whether the patients' own values are only 0 and 1. None if none is so, or if unknown."""
    incomplete: tuple[bool, ...] | None = None
    """With `missing`, for each column, whether it may hold NaN. None if all may, or if that is not known."""
    outcome: Outcome | None = None
    """The kind of outcome. None means a time to event if there is a horizon, and otherwise a binary outcome."""
    whole: bool = False
    """True if the one sample is all the data there is, as in `benchkit validate`. Give its own rows as `held_out`.

    Then there is one replicate, its performance can only be estimated, and every one of `caveats` is shown.
    """

    @property
    def kind(self) -> Outcome:
        """The kind of outcome, whether `outcome` names it or the horizon implies it."""
        return self.outcome or implied_kind(self.horizon)


@dataclass(frozen=True, kw_only=True)
class Truth:
    """The true regression model, with one coefficient for each column of X."""

    intercept: float
    coef: Floats


@dataclass(frozen=True)
class Draw:
    """One development sample."""

    X: Floats
    y: Any
    """An array of 0 and 1, a `Survival` where the design has a horizon, or what the design's `outcome` asks for."""
    excluded: str | None = None
    """A reason to leave this sample out for every method."""
    held_out: Rows | None = None
    """Rows to validate on, in place of the population."""
    groups: Integers | None = None
    """Where a patient may have several rows, a label for each row's patient."""


class SharedValues:
    """The values behind `Source.shared` in one scenario. Each generator, even one inside another, has its own."""

    def __init__(self) -> None:
        self._by_settings: dict[tuple[type, str], dict[str, Any]] = {}
        self._by_id: dict[int, tuple[object, dict[str, Any]]] = {}
        """A shortcut that saves computing the digest. It keeps each generator alive, so that its id is not reused."""

    def of(self, generator: "DataGenerator | None") -> dict[str, Any]:
        """A generator's values by name. Equal generators share them, so a wrapper may rebuild its inner one."""
        if id(generator) in self._by_id:
            return self._by_id[id(generator)][1]
        settings = type(generator), digest(generator)
        if settings not in self._by_settings:
            self._by_settings[settings] = {}
            self._by_id[id(generator)] = generator, self._by_settings[settings]
        return self._by_settings[settings]


def _calling_generator() -> "DataGenerator | None":
    """The innermost generator on the call stack. A wrapper passes its `Source` on unchanged, so that cannot tell."""
    frame = inspect.currentframe()
    while frame := frame and frame.f_back:
        code = frame.f_code
        first_argument = frame.f_locals.get(code.co_varnames[0]) if code.co_argcount else None
        if isinstance(first_argument, DataGenerator):
            return first_argument
    return None


@dataclass(frozen=True)
class Source:
    """A generator's randomness and tools."""

    rng: np.random.Generator
    solver: Solver
    _shared_rng: Callable[[str], np.random.Generator]
    _shared: SharedValues = field(default_factory=SharedValues)

    def shared(self, name: str, build: Callable[[np.random.Generator], T]) -> T:
        """A value common to all replicates of the scenario, such as a finite population.

        Each process calls `build` once, with a stream that depends on `name` and not on the replicate.
        Generators inside one another each get their own value.
        """
        values = self._shared.of(_calling_generator())
        if name not in values:
            values[name] = build(self._shared_rng(name))
        value: T = values[name]
        return value


class _AsTheGeneratorsInside:
    """The default of `confidential`. Unlike a property, it reads as False on a class, and can be assigned over."""

    def __get__(self, generator: "DataGenerator | None", owner: type) -> bool:
        return generator is not None and any(inner.confidential for inner in generators_in(generator))


def generators_in(generator: "DataGenerator") -> list["DataGenerator"]:
    """The generators among its options, including those in lists and mappings."""
    waiting, found = [getattr(generator, option.name, None) for option in fields(generator)], []
    while waiting:
        value = waiting.pop()
        if isinstance(value, DataGenerator):
            found.append(value)
        elif isinstance(value, list | tuple | dict):
            waiting += value.values() if isinstance(value, dict) else value
    return found


@dataclass(frozen=True)
class DataGenerator(Plugin, ABC):
    """Draws the samples of a scenario, and the population that models are validated on."""

    confidential: ClassVar[bool] = cast(bool, _AsTheGeneratorsInside())
    """True where rows are real patients': other code's error texts may quote them, so they are not stored.

    By default it is true if it is for a generator among the options.
    """
    population_changes: ClassVar[tuple[str, ...]] = ()
    """The fields of `PopulationChange` that `other_population` takes. It is handed no others."""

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

    def other_population(self, change: PopulationChange) -> "DataGenerator":
        """A generator whose validation rows, exact points and held-out rows are those of the changed population.

        It is asked for often, so leave slow work, and any `InputError`, to its `design`. Equal changes must give
        equal generators. Its `input_files` and `identity` tell when its data have changed.
        """
        raise NotImplementedError("a generator that lists population_changes must define other_population")

    def stream_identity(self) -> dict[str, Any]:
        """The settings that address the random streams. Leave out those that should keep the same draws."""
        return self.identity()
