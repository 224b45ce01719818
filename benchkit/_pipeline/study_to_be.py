"""The study that a run would make from nothing, as it would be recorded before its first row."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

from benchkit._config.request import StudyRequest
from benchkit._pipeline.dry_run import plan_in_turn
from benchkit._study.measures import Measures
from benchkit._study.reader import StudyReader


def study_to_be(requests: Sequence[StudyRequest]) -> StudyReader:
    """The requests are all for one study. What its folder holds already is neither read nor changed."""
    folder = requests[0].folder
    with TemporaryDirectory() as empty:
        plans = [plan for plan, _ in plan_in_turn([replace(it, folder=Path(empty, folder.name)) for it in requests])]
    manifest = plans[-1].manifest
    live = {entry: metric for plan in plans for entry, metric in plan.metrics.items()}
    measures = Measures(manifest, lambda: requests[-1].registry, live)
    return StudyReader(folder, manifest, measures, lambda _: None, {label: {} for label in manifest.scenarios})
