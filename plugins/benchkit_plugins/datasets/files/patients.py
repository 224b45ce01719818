"""Notice patients with several rows. Taken for different patients, they would be validated on their own outcomes."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from benchkit import InputError
from benchkit_plugins.datasets.files.cells import Cells
from benchkit_plugins.datasets.files.cohort_table import CohortTable
from benchkit_plugins.datasets.files.parts import Parts
from benchkit_plugins.datasets.files.spelling import listing, name_key, setting

Integers = NDArray[np.int64]

FEW_REPEATS = 0.05
"""If no more than this share of the rows repeat a patient, results are hardly changed, and a note is enough."""
FEWEST_PATIENTS = 5
_MOST_ROWS_EACH = 100
"""A column with fewer values, or with more rows for each, numbers something else, such as studies."""
_MOST_KINDS = 6
_MOST_PAIRS = 5000
_MOST_COLUMNS_COMPARED = 50
_FEWEST_COPIES = 10


class Repeats(NamedTuple):
    """A column of patients, some of whom have several rows."""

    name: str
    patients: Integers
    """For each row a number from 0. A row with a gap has a number of its own."""

    @property
    def n_patients(self) -> int:
        return int(self.patients.max()) + 1

    def __str__(self) -> str:
        return f"{self.n_patients:,} patients have {len(self.patients):,} rows (column {self.name!r})"


def patient_numbers(cells: Cells) -> Integers:
    """Each row's patient, numbered in the order of their first rows, so that their labels make no difference."""
    codes = cells.codes()
    codes[codes < 0] = codes.max() + 1 + np.arange((codes < 0).sum())
    _, first_rows, places = np.unique(codes, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first_rows))[places]


def find_repeats(parts: Parts) -> Repeats | None:
    """By the column that the user named, or else by the first that looks like the patients' numbers."""
    for cells in parts.identifiers if parts.patient is None else [parts.patient]:
        repeats = Repeats(cells.name, patient_numbers(cells))
        n_rows, n_gaps = len(repeats.patients), int(cells.is_missing.sum())
        is_plausible = repeats.n_patients - n_gaps >= max(FEWEST_PATIENTS, n_rows / _MOST_ROWS_EACH)
        if repeats.n_patients < n_rows and (is_plausible or cells is parts.patient):
            return repeats
    return None


def settle_repeats(repeats: Repeats, parts: Parts) -> None:
    """Refuse rows that are plainly the same patients' unless the user has said so, and note the doubtful cases."""
    kinds = _one_row_for_each_kind(repeats, [*parts.predictors, *parts.left_out])
    if parts.patient is not None:
        parts.cautions += [kinds] if kinds else []
        return
    together = (
        f"To draw, hold out and fold a patient's rows together, set {setting('patient', name_key(repeats.name))}."
    )
    is_common = repeats.n_patients < (1 - FEW_REPEATS) * len(repeats.patients)
    predictors = [cells for cells in parts.predictors if cells.name != repeats.name]
    if is_common and _are_alike(repeats.patients, [parts.outcome, *parts.times, *predictors]):
        cause = (
            f"{repeats}. Taken for different patients, they would make the file seem larger than it is, and let a "
            "model be validated on the patients that it was fitted to. Dropping the column does not help."
        )
        otherwise = "If the rows are different patients after all, give the option patient the value false."
        raise InputError("\n".join(filter(None, [cause, kinds, together, otherwise])))
    parts.cautions.append(f"{repeats}, but each row is taken for a different patient. {together}")


def copies_among(table: CohortTable) -> str | None:
    """A caution for a file with no column of patients, if rows with the same predictors have the same outcome too."""
    same = np.zeros(table.n_rows, dtype=np.int64)
    for column in table.columns:
        values = np.unique(column.values, return_inverse=True)[1]
        same = np.unique(same * (values.max() + 1) + values, return_inverse=True)[1]
        if same.max() + 1 > (1 - FEW_REPEATS) * table.n_rows:
            return None
    outcomes = table.outcome.values
    if table.is_continuous:  # it is enough that they fall on the same side of the median
        outcomes = outcomes > np.median(outcomes)
    rows, events = np.bincount(same), np.bincount(same, outcomes)
    for counts in (events, rows - events):
        repeated = (counts > 0) & (rows > 1)
        if repeated.sum() < _FEWEST_COPIES or np.mean(counts[repeated] == rows[repeated]) < 0.9:
            return None
    return (
        f"the {table.n_rows:,} rows have only {len(rows):,} different sets of predictors, and rows that share one "
        "nearly always share the outcome. If patients have several rows, validation is too kind: name the column "
        "that tells them apart in scenario.patient."
    )


def _are_alike(patients: Integers, columns: Sequence[Cells]) -> bool:
    """Whether some column is correlated within patients. None is where numbers start afresh in each centre."""
    order = np.argsort(patients, kind="stable")
    pairs = np.flatnonzero(patients[order][1:] == patients[order][:-1])[:_MOST_PAIRS]
    rows = np.stack([order[pairs], order[pairs + 1]])
    for cells in columns[:_MOST_COLUMNS_COMPARED]:
        ranks = cells.codes()[rows]
        ranks = ranks[:, (ranks >= 0).all(axis=0)]
        if ranks.shape[1] >= FEWEST_PATIENTS and np.ptp(ranks, axis=1).all():
            correlation = np.atleast_2d(np.corrcoef(ranks))[0, 1]
            if correlation > min(0.99, max(0.3, 4 / np.sqrt(ranks.shape[1]))):
                return True
    return False


def _one_row_for_each_kind(repeats: Repeats, columns: Sequence[Cells]) -> str | None:
    """A sentence, if a column has each of its values once for each patient, as a type of event would."""
    sizes = np.bincount(repeats.patients)
    if sizes.min() != sizes.max() or sizes[0] > _MOST_KINDS:
        return None
    for cells in columns:
        codes = cells.codes()
        is_complete = codes.min() == 0 and codes.max() + 1 == sizes[0]
        if is_complete and len(np.unique(repeats.patients * sizes[0] + codes)) == len(codes):
            return (
                f"Each patient has one row for each value of {cells.name!r} ({listing(cells.distinct_texts()[0])}). "
                "If these are kinds of event, such as relapse and death, keep only the rows of one kind in the file."
            )
    return None
