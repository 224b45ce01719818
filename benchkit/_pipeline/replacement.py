"""Lets a replacement take the place of a current result, once it is complete and has lost nothing good.

So a mistake in an edited plugin cannot cost a study its rows. `_planner/__init__.py` defines the words.
"""

import json
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from benchkit._counts import count
from benchkit._store.manifest import Manifest
from benchkit._store.records import MetricRecord, Result
from benchkit._store.rows import StoredRows, numbers, read_files


@dataclass(frozen=True)
class Loss:
    """Something good that a replacement would have cost."""

    scenario: str
    method: str
    replicate: int
    """The first in which it shows."""
    what: str


def take_over(study: Path, manifest: Manifest, scenario: str, methods: set[str], accept_failures: bool) -> list[Loss]:
    """Promote the complete replacements of these methods, and return a loss for each that is held back.

    With `accept_failures`, none is held back. `manifest` is changed in memory, and is not written.
    """
    current, pending = manifest.scenarios[scenario], manifest.pending[scenario]
    rows = StoredRows(read_files(study, scenario))
    ready, losses = [], []
    for method, new in pending.results.items():
        if method not in methods or len(rows.of(new.id)) < new.replicates:
            continue
        old = current.results.get(method)
        if old and not accept_failures and (loss := next(_Comparison(manifest, old, new, rows).losses(), None)):
            losses.append(Loss(scenario, method, *loss))
        else:
            ready.append(method)
    promote(manifest, scenario, ready)
    return losses


def promote(manifest: Manifest, scenario: str, ready: Collection[str]) -> None:
    """Make the replacements of these methods current.

    A scenario never shows rows of different samples. So if the replacements are on new samples, nothing happens until
    all of them are ready.
    """
    current, pending = manifest.scenarios[scenario], manifest.pending[scenario]
    revisions_of_streams = {result.harness["streams"] for result in manifest.all_results(scenario)}
    has_same_samples = pending.sample_key == current.sample_key and len(revisions_of_streams) == 1
    if has_same_samples:
        current.results |= {method: pending.results.pop(method) for method in ready}
        if not pending.results:
            del manifest.pending[scenario]
    elif len(ready) == len(pending.results):
        manifest.scenarios[scenario] = manifest.pending.pop(scenario)


class _Comparison:
    """The rows of a current result, `old`, beside those of its replacement, `new`."""

    def __init__(self, manifest: Manifest, old: Result, new: Result, rows: StoredRows) -> None:
        self._metrics, self._old, self._new = manifest.metrics, old, new
        self._old_rows, self._new_rows = rows.of(old.id), rows.of(new.id)
        self._has_same_models = new.shares_models_with(old)

    def losses(self) -> Iterator[tuple[int, str]]:
        """Yields a replicate's number and what would be lost there, if `new` took the place of `old`."""
        yield from self._lost_fits()
        old_errors, new_errors = _metric_errors(self._old_rows), _metric_errors(self._new_rows)
        for label in sorted(self._old.metrics.keys() & self._new.metrics.keys()):
            yield from self._lost_scores(label, old_errors.get(label, {}), new_errors.get(label, {}))

    def _lost_fits(self) -> Iterator[tuple[int, str]]:
        """A fit is lost if its replicate was ok and has now failed.

        If the models are new ones, two sorts of failure are excused. The method may rightly find no fit for a sample.
        And a fault with a reason that the old rows had too, in any replicate, is nothing new.
        """
        old, new = self._old_rows, self._new_rows
        replicates, status, reasons = (new[column].to_numpy() for column in ("replicate", "status", "reason"))
        was_ok = np.isin(replicates, old["replicate"].to_numpy()[old["status"].to_numpy() == "ok"])
        if was_ok.any() and not (status == "ok").any():  # which nothing excuses
            yield int(replicates[0]), f"no sample was fitted: {reasons[0]}"
        is_lost = was_ok & (status == "failed")
        if not self._has_same_models:
            old_reasons = set(old["reason"].drop_null().to_pylist())
            is_lost &= new["_fault"].fill_null(False).to_numpy()
            is_lost &= np.array([reason not in old_reasons for reason in reasons], dtype=bool)
        if is_lost.any():
            first = is_lost.argmax()
            yield int(replicates[first]), f"{is_lost.sum():,} of its good rows failed: {reasons[first]}"

    def _lost_scores(
        self, label: str, old_errors: dict[int, str], new_errors: dict[int, str]
    ) -> Iterator[tuple[int, str]]:
        """A score is lost if the metric gave one and now has an error. The errors are by replicate.

        If the models are new ones, an error that the metric had before, in any replicate, is excused. All scores are
        lost if the metric gives none at all, and has either been edited or had an error.
        """
        old_metric, new_metric = (self._metrics[result.metrics[label]] for result in (self._old, self._new))
        scored = self._old_rows["replicate"].to_numpy()[_has_score(old_metric, self._old_rows)].tolist()
        excused = set() if self._has_same_models else set(old_errors.values())
        lost = [replicate for replicate in scored if replicate in new_errors and new_errors[replicate] not in excused]
        if lost:
            first, n_rows = lost[0], count(len(lost), "row")
            yield first, f"the metric {label} failed in {n_rows} that it had scored: {new_errors[first]}"
        is_edited = old_metric.key != new_metric.key
        if scored and (is_edited or new_errors) and not _has_score(new_metric, self._new_rows).any():
            yield scored[0], f"the metric {label} gave no value where it had given {len(scored):,}"


def _has_score(metric: MetricRecord, rows: pa.Table) -> NDArray[np.bool_]:
    """For each row, whether any of the metric's columns has a value."""
    has_score = np.zeros(len(rows), dtype=bool)
    for column in metric.columns:
        has_score |= ~np.isnan(numbers(rows, column))
    return has_score


def _metric_errors(rows: pa.Table) -> dict[str, dict[int, str]]:
    """By a metric's label and then by replicate, the error that left its cells empty."""
    errors: dict[str, dict[int, str]] = {}
    for row in rows.select(["replicate", "metric_errors"]).drop_null().to_pylist():
        for label, reason in json.loads(row["metric_errors"]).items():
            errors.setdefault(label, {})[row["replicate"]] = reason
    return errors
