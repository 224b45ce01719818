"""What the planning of all a request's scenarios shares."""

from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path

from benchkit._config.request import StudyRequest
from benchkit._contracts.metric import Metric
from benchkit._planner.recorder import Recorder
from benchkit._store.manifest import Manifest


@dataclass
class Findings:
    """What planning turned up, for the run to use and to tell."""

    metrics: dict[str, Metric] = field(default_factory=dict)
    """The live metrics, by their entry in the manifest."""
    damaged: list[Path] = field(default_factory=list)
    replaced: dict[tuple[str, str], set[str]] = field(default_factory=lambda: defaultdict(set))
    """The methods whose stored rows will be replaced, by what is done ("Recomputing" or "Rescoring") and why."""
    remarks: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    failed_in_format_1: int = 0


class Context:
    def __init__(self, request: StudyRequest, manifest: Manifest, recorder: Recorder, findings: Findings) -> None:
        self.request, self.manifest, self.recorder, self.findings = request, manifest, recorder, findings
        self.by_stream: dict[str, list[str]] = defaultdict(list)
        """The labels of the stored scenarios, by their random streams."""
        for label, record in manifest.scenarios.items():
            self.by_stream[record.stream].append(label)
        self.latest_metrics = {recorder.plugin(it).key: it for job in request.jobs for it in job.metrics.values()}
        """By key, each metric as the last job asked for it. Options of its summaries hold for the whole study."""
