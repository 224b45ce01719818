"""A whole run: plan, compute, let replacements take over, summarise, log and tell."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

from benchkit._config.request import Execution, StudyRequest
from benchkit._contracts.metric import Metric
from benchkit._errors import InputError
from benchkit._pipeline.announcement import Announcer, Progress, describe_work
from benchkit._pipeline.applying import apply
from benchkit._pipeline.faults import faults
from benchkit._pipeline.replacement import Loss, take_over
from benchkit._pipeline.summaries import publish, summarise
from benchkit._planner.plan import Plan, make_plan, manifest_for
from benchkit._planner.recorder import Recorder
from benchkit._registry.discovery import Registry
from benchkit._runner.pool import WorkerPool
from benchkit._runner.queue import ReplicateQueue
from benchkit._shell import command
from benchkit._store.files import clear_leftovers
from benchkit._store.lock import locked
from benchkit._store.manifest import Manifest
from benchkit._study import validations
from benchkit._study.measures import Measures
from benchkit._study.reader import StudyReader
from benchkit._study.scenario import Derived
from benchkit._terminal.console import Terminal
from benchkit._terminal.results import show_results
from benchkit._tracking.tracker import track

Launch = Callable[[Sequence[ReplicateQueue], Execution, Terminal], None]
"""Computes the queues somewhere else than in this process's workers."""


def run_studies(
    requests: Sequence[StudyRequest], launch: Launch | None = None, log: Callable[[Path], None] | None = None
) -> tuple[list[StudyReader], bool]:
    """Run the studies, here or through `launch`. Returns them, and whether all went well."""
    with Run(launch, log) as run:
        run.compute(requests)
        return run.conclude()


@dataclass
class _OpenStudy:
    """A study whose lock the run holds, and what the run has done to it so far."""

    folder: Path
    manifest: Manifest
    damaged: list[Path]
    """Copies of the manifest that are damaged, until the run has said so."""
    is_locked: bool
    requests: list[StudyRequest] = field(default_factory=list)
    asked: dict[str, set[str]] = field(default_factory=lambda: defaultdict(set))
    """By scenario, the methods that the requests name."""
    touched: set[str] = field(default_factory=set)
    """The scenarios that must be summarised again."""
    metrics: dict[str, Metric] = field(default_factory=dict)
    derived: dict[str, Derived] = field(default_factory=dict)
    losses: list[Loss] = field(default_factory=list)
    tracked: str | None = None
    """Where its MLflow runs are, if it was logged."""

    def __post_init__(self) -> None:
        self.adopt(self.manifest)

    def adopt(self, manifest: Manifest) -> None:
        self.manifest = manifest
        self.measures = Measures(self.manifest, lambda: self.requests[-1].registry, self.metrics)

    def summarise(self, scenario: str) -> None:
        if scenario not in self.derived:
            self.derived[scenario] = summarise(self.folder, self.manifest, scenario, self.measures)


class Run:
    """Holds its studies' locks and its workers until it is closed, so that a search can compute in many rounds."""

    def __init__(self, launch: Launch | None = None, log: Callable[[Path], None] | None = None) -> None:
        self.terminal = Terminal()
        self._launch, self._log = launch, log
        self._announcer = Announcer(self.terminal)
        self._closing = ExitStack()
        self._pool = WorkerPool()
        self._studies: dict[Path, _OpenStudy] = {}
        self._recorders: dict[Registry, Recorder] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._pool.close()
        self._closing.close()

    def compute(self, requests: Sequence[StudyRequest], quiet: bool = False) -> list[Plan]:
        """Store the rows that the requests lack. A `quiet` round says only what is unusual, and summarises nothing."""
        for request in requests:
            self._open(request)
        plans = []
        for batch in _batches(requests):
            # All that can be refused comes before the first write.
            planned = [self._plan(request) for request in batch]
            queues = [queue for plan in planned for queue in apply(plan, self._recorder(plan.request))]
            for plan in planned:
                self._begin(plan, quiet)
            if queues:
                self._compute(queues, batch[0].execution, quiet)
            for plan in planned:
                self._take_over(plan)
            plans += planned
        return plans

    def study(self, folder: Path) -> StudyReader:
        """The study as it stands between two rounds."""
        opened = self._studies[folder.resolve()]
        return StudyReader(opened.folder, opened.manifest, opened.measures, self.terminal.warn)

    def losses(self, folder: Path) -> list[Loss]:
        """Why complete replacements in a study did not take over."""
        return self._studies[folder.resolve()].losses

    def publish(self, folder: Path) -> StudyReader:
        """Bring a study's summaries and its MLflow runs up to date."""
        opened = self._studies[folder.resolve()]
        for scenario in opened.touched:
            opened.summarise(scenario)
        study = publish(opened.folder, opened.manifest, opened.measures, self.terminal.warn, opened.derived)
        if any(request.execution.mlflow for request in opened.requests):
            opened.tracked = track(study, self.terminal.warn)
        return study

    def conclude(self) -> tuple[list[StudyReader], bool]:
        """Publish every study and show its results. Returns them, and whether all went well."""
        self._pool.close()
        studies, went_well = [], True
        for opened in self._studies.values():
            studies.append(study := self.publish(opened.folder))
            baselines = [request.execution.baseline for request in reversed(opened.requests)]
            baseline = next((label for label in baselines if label in set(study.methods.method)), None)
            show_results(self.terminal, study, [label for label in study.records if label in opened.asked], baseline)
            self.say_where(
                opened.folder, "summary.csv" if validations.simulated(study, opened.asked) else validations.TABLE
            )
            for fault in faults(study, opened.asked, opened.losses, opened.requests[-1].registry):
                self.terminal.warn(fault)
                went_well = False
        return studies, went_well

    def say_where(self, folder: Path, table: str) -> None:
        self.terminal.say(f"Results: {folder / table}\nFigures: {command('report', folder)}")
        if tracked := self._studies[folder.resolve()].tracked:
            self.terminal.say(f"MLflow:  {command('ui', folder)}  ({tracked})")

    def _open(self, request: StudyRequest) -> None:
        """A new study's folder is made only once its plan has passed, so that a refusal leaves nothing behind."""
        if request.folder.resolve() not in self._studies:
            if exists := request.folder.exists():
                self._closing.enter_context(locked(request.folder))
            self._studies[request.folder.resolve()] = _OpenStudy(request.folder, *manifest_for(request), exists)

    def _recorder(self, request: StudyRequest) -> Recorder:
        return self._recorders.setdefault(request.registry, Recorder(request.registry))

    def _plan(self, request: StudyRequest) -> Plan:
        return make_plan(request, self._studies[request.folder.resolve()].manifest, self._recorder(request))

    def _begin(self, plan: Plan, quiet: bool) -> None:
        """Store the plan's manifest, so that an interrupted run can be resumed, and say what is to be done."""
        opened = self._studies[plan.request.folder.resolve()]
        if not opened.is_locked:
            self._closing.enter_context(locked(opened.folder))
            opened.is_locked = True
            if any(opened.folder.glob("*.json")):
                raise InputError(f"Another benchkit process has just created {opened.folder}. Run again to add to it.")
        opened.adopt(plan.manifest)
        opened.manifest.write(opened.folder)
        damaged, opened.damaged = list(dict.fromkeys(opened.damaged + plan.damaged)), []
        self._announcer.announce(plan, damaged)
        if not quiet:
            self.terminal.say(describe_work(plan))
        if damaged or not opened.requests:
            clear_leftovers(opened.folder, damaged)
        if self._log and any(plan.parts()) and not any(opened.touched):
            self._log(opened.folder)
        opened.requests.append(plan.request)
        opened.metrics.update(plan.metrics)
        for scenario, methods in plan.asked.items():
            opened.asked[scenario] |= methods
        opened.touched |= plan.asked.keys() | plan.to_summarise
        for scenario in {*plan.asked, *plan.to_summarise}:
            opened.derived.pop(scenario, None)

    def _compute(self, queues: Sequence[ReplicateQueue], execution: Execution, quiet: bool) -> None:
        if self._launch:
            self._launch(queues, execution, self.terminal)
        else:
            with Progress(self.terminal, queues, quiet, self._summarise_early) as progress:
                self._pool.compute(queues, execution.workers, execution.timeout, progress)

    def _summarise_early(self, queue: ReplicateQueue) -> None:
        """Summarise a scenario while the workers go on with others, unless replacements must take over first."""
        opened = self._studies[queue.study.resolve()]
        if queue.scenario not in opened.manifest.pending:
            opened.summarise(queue.scenario)

    def _take_over(self, plan: Plan) -> None:
        opened = self._studies[plan.request.folder.resolve()]
        waiting = [scenario for scenario in plan.asked if scenario in opened.manifest.pending]
        opened.losses = [loss for loss in opened.losses if loss.method not in plan.asked.get(loss.scenario, ())]
        for scenario in waiting:
            accept = plan.request.execution.accept_failures
            opened.losses += take_over(opened.folder, opened.manifest, scenario, plan.asked[scenario], accept)
        if waiting:
            opened.manifest.write(opened.folder)


def _batches(requests: Iterable[StudyRequest]) -> Iterator[list[StudyRequest]]:
    """Groups of requests that can share the workers: neighbours that run alike, each for another study."""
    batch: list[StudyRequest] = []
    for request in requests:
        if any(it.execution != request.execution or it.folder.resolve() == request.folder.resolve() for it in batch):
            yield batch
            batch = []
        batch.append(request)
    yield batch
