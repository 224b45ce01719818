"""What a study holds of one scenario, as far as planning needs to know it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from benchkit._frozen import comparisons
from benchkit._store.manifest import Manifest
from benchkit._store.records import Result, ScenarioRecord
from benchkit._store.rows import StoredRows, read_files


@dataclass(frozen=True)
class RowStates:
    """What became of one result's rows. Each set holds the numbers of replicates."""

    present: frozenset[int] = frozenset()
    """Those that have a row. Each of the sets below is a part of this one."""
    excluded: frozenset[int] = frozenset()
    """Those whose sample the generator left out of the study, so that no method was fitted."""
    failed: frozenset[int] = frozenset()
    """Those in which the generator or the fit failed, or the model could not be validated."""
    faulty: frozenset[int] = frozenset()
    """Those of the failed that are faults: code went wrong, and did not just find that there is no fit."""
    metric_failed: frozenset[int] = frozenset()
    """Those in which a metric left its cells empty with an error."""
    model_not_stored: frozenset[int] = frozenset()
    """Those that were fitted, but whose model cannot be rebuilt from the row, as a forest cannot."""
    failed_in_format_1: int = 0
    """How many failed under benchkit 0.1, which did not tell faults from other failures."""

    @classmethod
    def of(cls, rows: pa.Table) -> Self:
        replicates, status = rows["replicate"].to_numpy(), rows["status"].to_numpy()

        def where(mask: NDArray[np.bool_]) -> frozenset[int]:
            return frozenset(replicates[mask].tolist())

        is_not_stored = rows["coef"].is_null().to_numpy() | rows["_refit"].fill_null(False).to_numpy()
        return cls(
            present=frozenset(replicates.tolist()),
            excluded=where(status == "excluded"),
            failed=where(status == "failed"),
            faulty=where(rows["_fault"].fill_null(False).to_numpy()),
            metric_failed=where(rows["metric_errors"].is_valid().to_numpy()),
            model_not_stored=where((status == "ok") & is_not_stored),
            failed_in_format_1=comparisons.count_failures(rows),
        )

    @property
    def extent(self) -> int:
        """One more than the last replicate that has a row."""
        return max(self.present, default=-1) + 1


@dataclass(frozen=True)
class ScenarioFiles:
    """What the files in one scenario's folder hold."""

    rows: Mapping[str, RowStates] = field(default_factory=dict)
    """By the id of the result."""
    next_attempt: int = 1
    """The attempt number for new rows. Of two attempts at a replicate the later counts, unless it alone failed."""
    damaged: tuple[Path, ...] = ()
    """The files that cannot be read."""


def read_scenario_files(study: Path, manifest: Manifest, scenario: str) -> ScenarioFiles:
    if not (files := read_files(study, scenario)):
        return ScenarioFiles()
    rows = StoredRows(files)
    states = {result.id: RowStates.of(rows.of(result.id)) for result in manifest.all_results(scenario)}
    return ScenarioFiles(states, rows.next_attempt, tuple(path for path, content in files.items() if content is None))


@dataclass(frozen=True)
class StoredScenario:
    """All that the study holds which bears on one scenario of the run."""

    current: ScenarioRecord | None = None
    """The results that the study shows under the scenario's label. None for a new scenario."""
    pending: ScenarioRecord | None = None
    """Replacements that an earlier run began, and that have not taken over."""
    with_same_samples: Mapping[str, ScenarioRecord] = field(default_factory=dict)
    """By label, the study's other scenarios that have the very samples which are asked for."""
    rows: Mapping[str, RowStates] = field(default_factory=dict)
    """By a result's id, for all the results in the fields above."""

    def rows_of(self, result: Result | None) -> RowStates:
        return RowStates() if result is None else self.rows.get(result.id, RowStates())

    def replacements_on_samples_of(self, record: ScenarioRecord) -> dict[str, Result]:
        """By method, the replacements that an earlier run began. Empty unless they are on the samples of `record`."""
        return self.pending.results if self.pending and self.pending.sample_key == record.sample_key else {}
