"""Corrections for class imbalance."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from importlib import import_module
from typing import Any, Literal

import numpy as np

import benchkit
from benchkit_plugins.counts import check_at_most
from benchkit_plugins.inner_models import (
    Floats,
    Integers,
    discrete_columns,
    entries_in,
    groups_of,
    names_in,
)
from benchkit_plugins.wrappers.inner_corrections import corrections_of_imputation
from benchkit_plugins.wrappers.leaks import warn_of_leak
from benchkit_plugins.wrappers.wrapper import Wrapper

_MOST_COLUMNS_FOR_A_TREE = 4


@dataclass(frozen=True)
class Resampled(Wrapper):
    """Balances the classes by undersampling, oversampling or SMOTE, then fits `base`.

    The model is that of the balanced rows, so its risks of a rare event are too high until it is recalibrated.
    """

    name = "resampled"
    revision = 1
    plain_fits_only = True
    outcome_kinds = ("binary",)
    how: Literal["under", "over", "smote"] = "under"
    """`under` drops rows of the commoner class at random, and `over` copies rows of the rarer one. `smote` adds rows
    at a random point between a row of the rarer class and one of its neighbours."""
    ratio: float = 1.0
    """Rows of the rarer class for each row of the commoner one. A sample that has as many is left as it is."""
    neighbours: int = 5
    """For `smote`, the number of nearest rows of the rarer class that the neighbour is drawn from."""
    keep_together: bool = True
    """Whether an added row goes in the fold of the row that it was made from. With false, cross-validation in `base`
    meets copies of its training rows in the held-out fold, and shrinks too little. With `smote` it does so either way,
    as a new row's second parent is in another fold: tune it with `tuned`."""

    def __post_init__(self) -> None:
        if self.how not in ("under", "over", "smote"):
            raise benchkit.InputError(f"The option 'how' of 'resampled' is under, over or smote, not {self.how!r}.")
        if not 0 < self.ratio <= 1:
            raise benchkit.InputError(
                f"The option 'ratio' of 'resampled' must be above 0 and at most 1, not {self.ratio}."
            )
        if self.neighbours < 1:
            raise benchkit.InputError(
                f"The option 'neighbours' of 'resampled' must be at least 1, not {self.neighbours}."
            )
        check_at_most(self, neighbours=10_000)

    @property
    def takes_missing(self) -> bool:
        return self.how != "smote" and self.base.takes_missing

    @classmethod
    def corrections_since_revision(cls, options: Mapping[str, Any], design: benchkit.Design) -> Sequence[str]:
        corrections, names = corrections_of_imputation(cls, options, design), names_in(options["base"])
        parts_copies = "bu" in names or any(
            entry.get("keep_together") is False for entry in entries_in(options["base"])
        )
        if options["how"] != "under" and options["keep_together"] and parts_copies:
            corrections.append("the methods inside 'resampled' keep a row and its copies together")
        if options["how"] == "smote" and "splines" in names:
            corrections.append("'splines' leaves the columns of a category straight after SMOTE")
        return corrections

    def fit(self, sample: benchkit.Sample) -> benchkit.Model:
        X, y, rng = sample.X, sample.y, sample.rng
        rare, common = sorted([np.flatnonzero(y == 1), np.flatnonzero(y == 0)], key=len)
        counts = f"the sample has {y.sum():.0f} events and {len(y) - y.sum():.0f} non-events"
        if self.how == "smote" and len(rare) <= self.neighbours and self._added(len(rare), len(common)):
            raise benchkit.FitError(f"SMOTE needs more of each class than its {self.neighbours} neighbours; {counts}")
        if not len(rare):
            raise benchkit.FitError(f"the classes cannot be balanced: {counts}")
        if self.how == "under":
            kept = rng.choice(common, self._kept(len(rare), len(common)), replace=False)
            rows = np.sort(np.concatenate([rare, kept]))
        else:
            origins = rng.integers(len(rare), size=self._added(len(rare), len(common)))
            rows = np.concatenate([np.arange(len(y)), rare[origins]])
        if len(rows) == len(y):
            sample.note_idle("the classes are as balanced as its ratio asks")
            return sample.fit(self.base)
        balanced, discrete = X[rows], sample.discrete
        if self.how == "smote":
            balanced[len(y) :] = self._between_neighbours(X[rare], origins, rng)
            discrete = discrete_columns(sample)
        self._warn_of_leak(sample)
        return sample.fit(self.base, balanced, y[rows], groups=self._groups(sample, rows), discrete=discrete)

    def inner_design(self, design: benchkit.Design) -> benchkit.Design:
        if not design.events:
            return design
        events = max(round(design.events), 1)
        rare, common = sorted([events, design.sample_size - events])
        under = self.how == "under"
        sizes = (rare, self._kept(rare, common)) if under else (rare + self._added(rare, common), common)
        return replace(design, sample_size=sum(sizes), events=sizes[events > rare])

    def warm_up(self) -> None:
        if self.how == "smote":
            import_module("sklearn.neighbors")

    def _groups(self, sample: benchkit.Sample, rows: Integers) -> Integers | None:
        """A patient's own rows always stay together. Without `keep_together`, each added row is a new patient."""
        if not self.keep_together and sample.groups is None:
            return None
        groups, n = groups_of(sample)[rows], len(sample.y)
        if not self.keep_together:
            groups[n:] = np.arange(n, len(rows))
        return groups

    def _warn_of_leak(self, sample: benchkit.Sample) -> None:
        if self.how == "under" or (self.how == "over" and self.keep_together):
            return
        added = "SMOTE's new rows" if self.how == "smote" else "With keep_together:false, the copies"
        warn_of_leak(self, sample, added)

    def _kept(self, rare: int, common: int) -> int:
        return min(common, int(rare / self.ratio))

    def _added(self, rare: int, common: int) -> int:
        return max(0, int(common * self.ratio - rare))

    def _between_neighbours(self, X: Floats, origins: Integers, rng: np.random.Generator) -> Floats:
        """For each origin, a point on the line to one of its nearest rows, by Euclidean distance in X's own units."""
        if (((X == 0) | (X == 1)).all(axis=0) & (np.ptp(X, axis=0) > 0)).any():
            warnings.warn("SMOTE gives a predictor that is 0 or 1 values between the two.", stacklevel=1)
        nearest = _nearest_rows(X.tobytes(), X.shape, self.neighbours)
        partners = nearest[origins, rng.integers(self.neighbours, size=len(origins))]
        return np.asarray(X[origins] + rng.random((len(origins), 1)) * (X[partners] - X[origins]))


@lru_cache(maxsize=1)
def _nearest_rows(content: bytes, shape: tuple[int, ...], count: int) -> Integers:
    """For each row of the matrix with this content, its nearest others. Kept, as `tuned` asks for each candidate."""
    from sklearn.neighbors import NearestNeighbors

    X = np.frombuffer(content).reshape(shape)
    algorithm = "kd_tree" if X.shape[1] <= _MOST_COLUMNS_FOR_A_TREE else "brute"
    # Centred, because the brute-force distances lose digits far from the origin.
    search = NearestNeighbors(n_neighbors=count, algorithm=algorithm).fit(X - X.mean(axis=0))
    return np.asarray(search.kneighbors(return_distance=False))
