"""Lets replacements take the place of stored results, once they are complete and work."""

import json
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa

from benchkit._counts import count
from benchkit._store.manifest import Manifest
from benchkit._store.records import Result
from benchkit._store.rows import StoredRows, numbers, read_files


@dataclass(frozen=True)
class Loss:
    """Something good that a replacement would have cost."""

    scenario: str
    method: str
    replicate: int
    what: str


def take_over(study: Path, manifest: Manifest, scenario: str, methods: set[str], accept_failures: bool) -> list[Loss]:
    """Changes `manifest` in memory alone. Returns why complete replacements of `methods` did not take over."""
    current, pending = manifest.scenarios[scenario], manifest.pending[scenario]
    rows = StoredRows(read_files(study, scenario))
    ready, losses = [], []
    for label, new in pending.results.items():
        if label not in methods or len(rows.of(new.id)) < new.replicates:
            continue
        old = current.results.get(label)
        loss = None if old is None or accept_failures else next(_losses(manifest, old, new, rows), None)
        if loss:
            losses.append(Loss(scenario, label, *loss))
        else:
            ready.append(label)
    promote(manifest, scenario, ready)
    return losses


def promote(manifest: Manifest, scenario: str, ready: Collection[str]) -> None:
    """Put the replacements of these methods in place. On other samples, they all change over together or none does."""
    current, pending = manifest.scenarios[scenario], manifest.pending[scenario]
    streams = {result.harness["streams"] for result in manifest.all_results(scenario)}
    if pending.sample_key == current.sample_key and len(streams) == 1:
        current.results |= {label: pending.results.pop(label) for label in ready}
        if not pending.results:
            del manifest.pending[scenario]
    elif len(ready) == len(pending.results):
        manifest.scenarios[scenario] = manifest.pending.pop(scenario)


def _losses(manifest: Manifest, old: Result, new: Result, rows: StoredRows) -> Iterator[tuple[int, str]]:
    """Yields a replicate's number and what would be lost there, if `new` took the place of `old`.

    A method may rightly find no fit for some samples, which it says by raising `FitError`. Any other new failure is
    taken for a mistake, unless the old rows failed in the same way. So is any failure of the very same models.
    """
    before, after = rows.of(old.id), rows.of(new.id)
    was_ok = np.isin(after["replicate"], before["replicate"].to_numpy()[before["status"].to_numpy() == "ok"])
    failed, reasons = after["status"].to_numpy() == "failed", after["reason"].to_numpy()
    replicates = after["replicate"].to_numpy()
    if was_ok.any() and not (after["status"].to_numpy() == "ok").any():
        yield int(replicates[0]), f"no sample was fitted: {reasons[0]}"
    suspect = failed & was_ok
    if new.fits != old.fits:
        known = set(before["reason"].drop_null().to_pylist())
        suspect &= after["_fault"].fill_null(False).to_numpy() & np.array([reason not in known for reason in reasons])
    if suspect.any():
        first = suspect.argmax()
        yield int(replicates[first]), f"{suspect.sum():,} of its good rows failed: {reasons[first]}"
    errors_before, errors_after = _metric_errors(before), _metric_errors(after)
    for name in sorted(old.metrics.keys() & new.metrics.keys()):
        scored = before["replicate"].to_numpy()[_has_score(manifest, old.metrics[name], before)]
        known = set(errors_before.get(name, {}).values()) if new.fits != old.fits else set()
        errors = errors_after.get(name, {})
        if lost := [at for at in scored.tolist() if at in errors and errors[at] not in known]:
            how_many = count(len(lost), "row")
            yield lost[0], f"the metric {name} failed in {how_many} that it had scored: {errors[lost[0]]}"
        is_edited = manifest.metrics[old.metrics[name]].key != manifest.metrics[new.metrics[name]].key
        if len(scored) and (is_edited or errors) and not _has_score(manifest, new.metrics[name], after).any():
            yield int(scored[0]), f"the metric {name} gave no value where it had given {len(scored):,}"


def _has_score(manifest: Manifest, entry: str, rows: pa.Table) -> np.ndarray:
    filled = [~np.isnan(numbers(rows, column)) for column in manifest.metrics[entry].columns]
    return np.any([np.zeros(len(rows), dtype=bool), *filled], axis=0)


def _metric_errors(rows: pa.Table) -> dict[str, dict[int, str]]:
    """By metric and replicate."""
    errors: dict[str, dict[int, str]] = {}
    for row in rows.select(["replicate", "metric_errors"]).drop_null().to_pylist():
        for name, reason in json.loads(row["metric_errors"]).items():
            errors.setdefault(name, {})[row["replicate"]] = reason
    return errors
