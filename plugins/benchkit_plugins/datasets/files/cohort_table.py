"""A cohort as it was understood: numbers only, in an order that owes nothing to how the file was saved."""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from benchkit import Survival
from benchkit_plugins.outcomes.competing_risks import COMPETING, FirstEvents

Floats = NDArray[np.float64]

_BLOCK_CELLS = 1_000_000


@dataclass(frozen=True, eq=False)
class Column:
    """A predictor. A category's values are places in `levels`, of which the first is the reference."""

    name: str
    values: NDArray[Any]
    levels: tuple[str, ...] = ()
    is_yes_no: bool = False
    """The second of its two levels means yes."""

    @property
    def n_parameters(self) -> int:
        return max(len(self.levels) - 1, 1)

    @property
    def parameter_names(self) -> list[str]:
        return [f"{self.name}={level}" for level in self.levels[1:]] or [self.name]


@dataclass(frozen=True, eq=False)
class CohortTable:
    """Predictors in the order of their names, and an outcome of 0 and 1, or a measurement.

    Categories become indicator columns only in the rows asked for, which keeps a large file small.
    """

    columns: tuple[Column, ...]
    outcome: Column
    notes: tuple[str, ...] = ()
    """How the file was read, and what was done about missing values."""
    cautions: tuple[str, ...] = ()
    """What was seen in the file that may mislead, and cannot be seen in the table."""
    time: Column | None = None
    """For a time to event, the length of follow-up. It ends at the horizon, and later events do not count."""
    patients: Column | None = None
    """If some patients have several rows, each row's patient, numbered from 0 in the order of their first rows."""
    competing: Column | None = None
    """With competing risks, 1 for each row whose follow-up ends in the competing event."""
    row_numbers: NDArray[np.int64] | None = None
    """Where each row is in the file. Of a patient's rows that were joined, that is the first."""

    @property
    def n_rows(self) -> int:
        return len(self.outcome.values)

    @property
    def is_continuous(self) -> bool:
        """If so, nothing about events applies."""
        return not self.outcome.levels

    @cached_property
    def n_events(self) -> int:
        return int(np.count_nonzero(self.outcome.values))

    @property
    def is_free(self) -> NDArray[np.bool_]:
        """The rows known to be without any event. For a time to event, they are followed until the horizon."""
        is_free: NDArray[np.bool_] = self.outcome.values == 0
        if self.competing is not None:
            is_free &= self.competing.values == 0
        return is_free if self.time is None else is_free & (self.time.values == self.time.values.max())

    @cached_property
    def n_free(self) -> int:
        return int(np.count_nonzero(self.is_free))

    @cached_property
    def n_parameters(self) -> int:
        return sum(column.n_parameters for column in self.columns)

    @property
    def parameter_names(self) -> tuple[str, ...]:
        return tuple(name for column in self.columns for name in column.parameter_names)

    @property
    def terms(self) -> tuple[int, ...] | None:
        """For each parameter, the place of its predictor. None if no predictor has several."""
        if self.n_parameters == len(self.columns):
            return None
        return tuple(place for place, column in enumerate(self.columns) for _ in range(column.n_parameters))

    @cached_property
    def indicators(self) -> tuple[bool, ...] | None:
        """For each parameter, whether it holds only 0 and 1. None if none does."""
        flags: list[bool] = []
        for column in self.columns:
            is_indicator = bool(column.levels) or bool(((column.values == 0) | (column.values == 1)).all())
            flags += [is_indicator] * column.n_parameters
        return tuple(flags) if any(flags) else None

    def X(self, rows: NDArray[np.int64] | slice) -> Floats:
        """The predictors of some rows, one column for each parameter."""
        X = np.empty((len(self.outcome.values[rows]), self.n_parameters), order="F")
        start = 0
        for column in self.columns:
            values = column.values[rows, None]
            end = start + column.n_parameters
            X[:, start:end] = values == np.arange(1, len(column.levels)) if len(column.levels) > 2 else values
            start = end
        return X

    def y(self, rows: NDArray[np.int64] | slice) -> Any:
        """The outcomes of some rows: an array, a `Survival` or `FirstEvents`."""
        event = self.outcome.values[rows].astype(np.float64)
        if self.time is not None and self.competing is not None:
            return FirstEvents(self.time.values[rows], event + COMPETING * self.competing.values[rows])
        return event if self.time is None else Survival(self.time.values[rows], event)

    def signal(self, coef: Floats) -> Floats:
        """Σ coef × x for each row."""
        return np.concatenate([self.X(rows) @ coef for rows in self.blocks()])

    def blocks(self) -> Iterator[slice]:
        """All rows, in pieces whose predictors take little memory."""
        size = max(_BLOCK_CELLS // self.n_parameters, 500)
        return (slice(start, start + size) for start in range(0, self.n_rows, size))

    @cached_property
    def scaling(self) -> tuple[Floats, Floats]:
        """Each parameter's mean and spread: its standard deviation, or half the step between just two values."""
        means: list[float] = []
        spreads: list[float] = []
        for column in self.columns:
            values = column.values
            if column.levels:
                means += list(np.bincount(values)[1:] / self.n_rows)
                spreads += [0.5] * column.n_parameters
            else:
                low, high = float(values.min()), float(values.max())
                means.append(values.mean())
                spreads.append((high - low) / 2 if ((values == low) | (values == high)).all() else values.std())
        return np.array(means), np.array(spreads)

    def scaled(self, rows: slice) -> Floats:
        """The predictors of some rows, less their means and over their spreads."""
        mean, spread = self.scaling
        X = self.X(rows)
        X -= mean
        X /= spread
        return X

    @cached_property
    def digest(self) -> str:
        """Changes with any number that a method could see, and with nothing else."""
        parts = [_digest(column, np.float64) for column in (*self._outcomes, *self.columns)]
        return hashlib.sha256(b"".join(parts) + self._patients_digest).hexdigest()

    @cached_property
    def coarse_digest(self) -> str:
        """Like `digest`, but blind to the order of the columns and to the last digits, which programs round."""
        parts = [_digest(column, np.float32) for column in self._outcomes]
        parts += sorted(_digest(column, np.float32) for column in self.columns)
        return hashlib.sha256(b"".join(parts) + self._patients_digest).hexdigest()

    @property
    def _patients_digest(self) -> bytes:
        return b"" if self.patients is None else b"patients" + _digest(self.patients, np.float64)

    @property
    def _outcomes(self) -> tuple[Column, ...]:
        """The outcome comes again after a time, so that a time is never taken for a first predictor."""
        if self.time is None:
            return (self.outcome,)
        if self.competing is None:
            return self.outcome, self.time, self.outcome
        status = Column(self.outcome.name, self.y(slice(None)).status)
        return status, self.time, status


def _digest(column: Column, precision: type[np.floating[Any]]) -> bytes:
    with np.errstate(over="ignore"):
        values = column.values.astype(np.dtype(precision).newbyteorder("<"))
    values += 0  # turns −0 into 0
    return hashlib.sha256(f"{column.n_parameters}:".encode() + values.tobytes()).digest()
