"""`dry_run=true`: print the plan and an estimate of its time. It writes nothing, and takes no lock."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from benchkit._config.request import StudyRequest
from benchkit._counts import count
from benchkit._pipeline.announcement import Announcer, describe_work
from benchkit._pipeline.applying import apply
from benchkit._pipeline.replacement import promote
from benchkit._pipeline.time_estimate import TimeEstimate, estimate
from benchkit._planner.decisions import Work
from benchkit._planner.plan import Plan, make_plan, manifest_for
from benchkit._planner.recorder import Recorder
from benchkit._planner.stored import RowStates, ScenarioFiles, read_scenario_files
from benchkit._registry.discovery import Registry
from benchkit._runner.queue import ReplicateQueue
from benchkit._terminal.console import Terminal
from benchkit._terminal.progress import clock

_VERBS = {Work.FIT: "to fit", Work.SCORE: "to score from stored models", Work.COPY: "to copy"}


def dry_run(requests: Sequence[StudyRequest]) -> None:
    terminal = Terminal()
    announcer = Announcer(terminal)
    planned = list(plan_in_turn(requests))
    for plan, _ in planned:
        announcer.announce(plan, [])
        for path in dict.fromkeys(plan.damaged):
            terminal.warn(f"{path} is damaged. A run would set it aside, and recompute what it needs of it.")
        terminal.say(describe_work(plan))
        for line in _lines(plan):
            terminal.say(f"  {line}")
    if queues_and_plans := [(queue, plan.scenarios[queue.scenario]) for plan, queues in planned for queue in queues]:
        execution = requests[0].execution
        terminal.say(_time(estimate(queues_and_plans, execution.workers, execution.timeout)))
    terminal.say("This was a dry run, and nothing was changed.")


def plan_in_turn(requests: Sequence[StudyRequest]) -> Iterator[tuple[Plan, list[ReplicateQueue]]]:
    """Where several requests are for one study, each is planned as if the earlier ones had run and gone well."""
    studies: dict[Path, _ImaginedStudy] = {}
    recorders: dict[Registry, Recorder] = {}
    for request in requests:
        if (folder := request.folder.resolve()) not in studies:
            studies[folder] = _ImaginedStudy(request)
        study, recorder = studies[folder], recorders.setdefault(request.registry, Recorder(request.registry))
        plan = make_plan(request, study.manifest, recorder, study.read)
        yield plan, apply(plan, recorder)
        study.imagine_done(plan)


class _ImaginedStudy:
    """A stored study, and in memory what the plans so far would add to it."""

    def __init__(self, request: StudyRequest) -> None:
        self._folder = request.folder
        self.manifest, _ = manifest_for(request)
        self._filled: dict[str, dict[str, int]] = defaultdict(dict)
        """By scenario and by the id of a result, how many replicates it would have."""

    def read(self, scenario: str) -> ScenarioFiles:
        files = read_scenario_files(self._folder, self.manifest, scenario)
        rows = dict(files.rows)
        for result, replicates in self._filled[scenario].items():
            rows[result] = replace(rows.get(result, RowStates()), present=frozenset(range(replicates)))
        return replace(files, rows=rows)

    def imagine_done(self, plan: Plan) -> None:
        self.manifest = plan.manifest.model_copy(deep=True) if plan.manifest.pending else plan.manifest
        for label, scenario in plan.scenarios.items():
            self._filled[label] |= {method.result.id: method.result.replicates for method in scenario.methods.values()}
            if label in self.manifest.pending:
                promote(
                    self.manifest, label, [method for method in scenario.pending.results if method in scenario.methods]
                )


def _lines(plan: Plan) -> Iterator[str]:
    """A line for each reason and kind of work. Methods share a line where they have as many such rows."""
    rows: Counter[tuple[str, Work, str]] = Counter()
    scenarios: dict[tuple[str, Work, str], list[str]] = defaultdict(list)
    for scenario, method, part in plan.parts():
        rows[method, part.work, part.reason] += len(part.replicates)
        scenarios[method, part.work, part.reason].append(scenario)
    methods: dict[tuple[int, Work, tuple[str, ...], str], list[str]] = defaultdict(list)
    for (method, work, reason), number in rows.items():
        methods[number, work, tuple(scenarios[method, work, reason]), reason].append(method)
    for (number, work, places, reason), labels in methods.items():
        each = " each" if len(labels) > 1 else ""
        where = places[0] if len(places) == 1 else count(len(places), "scenario")
        yield f"{', '.join(labels)}: {count(number, 'row')}{each} {_VERBS[work]} in {where}, because {reason}."


def _time(found: TimeEstimate) -> str:
    time = f"{clock(max(found.seconds, 1))} with {count(found.workers, 'worker')} on this machine"
    if found.stopped:
        return f"That would take at least {time}. A trial did not end: {found.stopped}."
    return f"That would take about {time}, judging by {count(found.trial_rows, 'trial row')}."
