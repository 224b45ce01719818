"""Draws a sample's patients into resamples and folds. A patient's rows always stay together."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

import benchkit
from benchkit_plugins.solvers.contract.conventions import Floats, Integers


@dataclass(frozen=True, eq=False)
class Patients:
    """The patients of one development sample."""

    of_row: Integers
    """Each row's patient, from 0."""
    outcome: Floats
    """A number for each patient, to stratify by. All have the same if there are no strata."""
    has_events: bool
    """Whether that number is the share of the patient's rows with an event."""

    @classmethod
    def of(cls, replicate: benchkit.Replicate, stratified: bool) -> Self:
        draw, design = replicate.draw, replicate.design
        of_row = np.arange(len(draw.y)) if draw.groups is None else draw.groups
        # An event after the horizon is none to the metrics.
        y = draw.y.until(design.horizon) if design.horizon is not None and hasattr(draw.y, "until") else draw.y
        events = design.kind.events(y)
        values = y if events is None else events
        if not (stratified and isinstance(values, np.ndarray)):
            values = np.zeros(len(of_row))
        return cls(of_row, np.bincount(of_row, values) / np.bincount(of_row), events is not None)

    def __len__(self) -> int:
        return len(self.outcome)

    def bootstrap(self, rng: np.random.Generator) -> Integers:
        """How often each row is drawn, when as many patients as there are are drawn with replacement."""
        drawn = [stratum[rng.integers(len(stratum), size=len(stratum))] for stratum in self._strata]
        return np.bincount(drawn[0] if len(drawn) == 1 else np.concatenate(drawn), minlength=len(self))[self.of_row]

    def folds(self, rng: np.random.Generator, n_folds: int) -> Integers:
        """Each row's fold. In order of outcome, each run of `n_folds` patients gives one to each fold."""
        if n_folds > len(self):
            raise benchkit.FitError(f"{len(self)} patients cannot be split into {n_folds} folds")
        runs = np.tile(np.arange(n_folds), (-(-len(self) // n_folds), 1))
        folds = np.empty(len(self), dtype=np.int64)
        folds[self._in_order(rng)] = rng.permuted(runs, axis=1).ravel()[: len(self)]
        return folds[self.of_row]

    def held_out(self, rng: np.random.Generator, share: float) -> Integers:
        """1 for each row that is held out and 0 for the rest. In order of outcome, they come at even steps."""
        count = round(share * len(self))
        if not 0 < count < len(self):
            raise benchkit.FitError(f"a share of {share:g} of {len(self)} patients leaves one part empty")
        places = (np.arange(count) * len(self) + rng.integers(len(self))) // count
        is_held_out = np.zeros(len(self), dtype=np.int64)
        is_held_out[self._in_order(rng)[places]] = 1
        return is_held_out[self.of_row]

    def _in_order(self, rng: np.random.Generator) -> Integers:
        """The patients by falling outcome, with ties in random order."""
        shuffled = rng.permutation(len(self))
        return shuffled[np.argsort(-self.outcome[shuffled], kind="stable")]

    @cached_property
    def _strata(self) -> list[Integers]:
        had_event = (self.outcome > 0) & self.has_events
        return [stratum for stratum in (np.flatnonzero(had_event), np.flatnonzero(~had_event)) if len(stratum)]
