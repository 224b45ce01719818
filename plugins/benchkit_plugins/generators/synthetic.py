"""What the synthetic generators share: a size, an event rate, and samples with a fixed number of events."""

import math
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

import benchkit

Floats = NDArray[np.float64]

# Beyond this the outcome is all but a function of the predictors, and exp of the log odds can overflow.
MAX_TRUE_SD = 25.0
BATCH_VALUES = 2**21


@dataclass(frozen=True, kw_only=True)
class Synthetic(benchkit.DataGenerator):
    """A logistic model on simulated predictors."""

    event_rate: float = 0.1
    epv: float | None = 10.0
    """Events for each column of X."""
    sample_size: int | None = None
    """When given, it takes the place of `epv`."""
    exclude_separated: bool = False
    """Leave out, for every method, a sample whose maximum likelihood fit suggests separation."""

    def __post_init__(self) -> None:
        self._set("event_rate", number("event_rate", self.event_rate))
        if not 0 < self.event_rate < 1:
            raise benchkit.InputError(
                f"event_rate must lie between 0 and 1, not {self.event_rate:g}. Write 10% as event_rate=0.1."
            )
        if self.sample_size is not None:
            self._set("sample_size", count("sample_size", self.sample_size, least=2))
            self._set("epv", None)
        elif self.epv is None:
            raise benchkit.InputError("The scenario has no size. Set epv or sample_size.")
        else:
            epv = number("epv", self.epv)
            if epv <= 0:
                raise benchkit.InputError(f"epv must be above 0, not {epv:g}.")
            self._set("epv", epv)

    @property
    @abstractmethod
    def _n_columns(self) -> int: ...

    def design(self) -> benchkit.Design:
        events, size = self._counts()
        return benchkit.Design(sample_size=size, n_predictors=self._n_columns, events=events)

    def identity(self) -> dict[str, Any]:
        settings = super().identity()
        if self.sample_size is not None:
            del settings["epv"]
        return settings

    def stream_identity(self) -> dict[str, Any]:
        settings = self.identity()
        settings.pop("exclude_separated", None)
        return settings

    def _counts(self) -> tuple[int, int]:
        """The events and the rows of a sample."""
        if self.sample_size is not None:
            option, size = "sample_size", self.sample_size
            events = nearest(size * self.event_rate)
        else:
            assert self.epv is not None
            if self.epv * self._n_columns / self.event_rate > 1e15:
                raise benchkit.InputError("The sample would have over 1e15 rows. Lower epv or raise event_rate.")
            option, events = "epv", nearest(self.epv * self._n_columns)
            size = nearest(events / self.event_rate)
        if not 0 < events < size:
            raise benchkit.InputError(
                f"{option}={getattr(self, option):g} with event_rate={self.event_rate:g} gives a sample with no "
                f"{'events' if events == 0 else 'non-events'}. Raise {option}."
            )
        return events, size

    def _judged(self, source: benchkit.Source, X: Floats, y: Floats) -> benchkit.Draw:
        return benchkit.Draw(X, y, excluded=source.solver.separation(X, y) if self.exclude_separated else None)

    def _set(self, option: str, value: object) -> None:
        """Store an option in one form, so that 3 and 3.0 address the same samples."""
        object.__setattr__(self, option, value)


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
        is_event = rng.random(batch) < expit(log_odds)
        for outcome, matches in enumerate((~is_event, is_event)):
            taken = np.flatnonzero(matches)[: len(vacant[outcome])]
            rows[vacant[outcome][: len(taken)]] = values[taken]
            vacant[outcome] = vacant[outcome][len(taken) :]
    return rows, y


def with_outcomes(rng: np.random.Generator, X: Floats, truth: benchkit.Truth) -> benchkit.Rows:
    """Validation rows, each with an outcome drawn from its true risk."""
    risk = expit(truth.intercept + X @ truth.coef)
    return benchkit.Rows(X, (rng.random(len(X)) < risk).astype(np.float64), risk)


def solve_intercept(log_odds: Floats, weight: Floats, event_rate: float) -> float:
    """The number to add to these log odds for their mean risk to be `event_rate`, by Newton steps in a bracket."""
    intercept = math.log(event_rate / (1 - event_rate))
    low, high = intercept - log_odds.max(), intercept - log_odds.min()
    for _ in range(200):
        risk = expit(intercept + log_odds)
        excess = (weight * risk).sum() - event_rate
        if abs(excess) < 1e-13 * event_rate:
            break
        low, high = (low, intercept) if excess > 0 else (intercept, high)
        proposal = intercept - excess / max((weight * risk * (1 - risk)).sum(), 1e-300)
        intercept = proposal if low < proposal < high else (low + high) / 2
    return float(intercept)


def check_strength(true_sd: float) -> None:
    if not true_sd <= MAX_TRUE_SD:
        raise benchkit.InputError(
            f"The true log odds have a standard deviation of {true_sd:.3g}, above the limit of {MAX_TRUE_SD:g}. "
            "Use smaller coefficients in predictors: they are log odds ratios."
        )


def expit(log_odds: Floats) -> Floats:
    return 1 / (1 + np.exp(np.minimum(-log_odds, 700.0)))


def nearest(value: float) -> int:
    """The nearest whole number. A half goes up, even if rounding left it a little short."""
    return math.floor(value + 0.5 + 1e-9)


def number(option: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise benchkit.InputError(f"{option} must be a finite number, not {value!r}.")
    return float(value) + 0.0


def count(option: str, value: object, *, least: int) -> int:
    whole = number(option, value)
    if not whole.is_integer() or whole < least:
        raise benchkit.InputError(f"{option} must be a whole number of at least {least}, not {value!r}.")
    return int(whole)
