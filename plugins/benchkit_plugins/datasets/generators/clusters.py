"""Draw whole patients from a table in which a patient may have several rows."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from benchkit_plugins.datasets.files.cache import derived
from benchkit_plugins.datasets.files.cohort_table import CohortTable

Integers = NDArray[np.int64]


class Drawn(NamedTuple):
    rows: Integers
    groups: Integers
    """For each row, its patient's place in the draw. A patient who is drawn twice counts as two."""


class Clusters:
    """The rows of each patient."""

    def __init__(self, patients: Integers, outcomes: NDArray[Any]) -> None:
        self.sizes = np.bincount(patients)
        self._rows = np.argsort(patients, kind="stable")
        self._starts = np.cumsum(self.sizes) - self.sizes
        self._patients, self._outcomes = patients, outcomes

    def draw(self, rng: np.random.Generator, n_rows: int, replace: bool) -> Drawn:
        """Patients until they have `n_rows` rows. The last may give only some of theirs, chosen at random."""
        n_patients = len(self.sizes)
        chosen = rng.integers(n_patients, size=n_rows) if replace else rng.permutation(n_patients)
        chosen = chosen[: np.searchsorted(np.cumsum(self.sizes[chosen]), n_rows) + 1]
        sizes = self.sizes[chosen]
        groups = np.repeat(np.arange(len(chosen)), sizes)
        within = np.arange(len(groups)) - (np.cumsum(sizes) - sizes)[groups]
        within[-sizes[-1] :] = rng.permutation(sizes[-1])
        return Drawn(self._rows[self._starts[chosen][groups] + within][:n_rows], groups[:n_rows])

    def rows_of_other_patients(self, rows: Integers) -> Integers:
        """All rows of the patients who have none among these."""
        return np.flatnonzero(~np.isin(self._patients, self._patients[rows]))

    @cached_property
    def correlation(self) -> float:
        """Of the outcomes of two rows of one patient, over all such pairs, and at least 0."""
        sums, squares = (np.bincount(self._patients, values) for values in (self._outcomes, self._outcomes**2))
        n_pairs = self.sizes @ (self.sizes - 1)
        mean, product = sums @ (self.sizes - 1) / n_pairs, (sums @ sums - squares.sum()) / n_pairs
        variance = squares @ (self.sizes - 1) / n_pairs - mean**2
        return float(np.clip((product - mean**2) / variance, 0, 1)) if variance > 0 else 1.0

    @property
    def design_effect(self) -> float:
        """How many rows say as much about the mean outcome as one row of a patient of its own would (Kish)."""
        return 1 + self.correlation * float(self.sizes @ (self.sizes - 1) / self.sizes.sum())

    def shared_luck(self, rng: np.random.Generator, groups: Integers) -> Integers:
        """For each drawn row, the row whose random numbers decide its outcome.

        In a share of the patients, equal to `correlation`, that is their first row. Each row's risk stays as it is.
        """
        is_shared = rng.random(groups[-1] + 1) < self.correlation
        return np.where(is_shared[groups], np.searchsorted(groups, groups), np.arange(len(groups)))


def clusters_of(table: CohortTable) -> Clusters | None:
    """None if each patient has one row."""
    if (patients := table.patients) is None:
        return None
    return derived(table, "clusters", lambda: Clusters(patients.values, table.outcome.values))
