"""Turns a plan into the queues that workers compute from."""

from collections import defaultdict, deque
from collections.abc import Iterable, Mapping

from benchkit._config.suitability import solver_for
from benchkit._contracts.method import Method
from benchkit._contracts.plugin import Plugin
from benchkit._planner.decisions import MethodPlan, Work
from benchkit._planner.plan import Plan
from benchkit._planner.recorder import Recorder
from benchkit._runner.queue import ReplicateQueue
from benchkit._runner.task import LabelledMethod, PickledTask, ScenarioTask, StoredFits, data_digest
from benchkit._runner.worker import Todo

_OVERHEAD_IN_ROWS = 200
"""A fit takes about as long as this many more rows in its sample would, whatever its size."""


def apply(plan: Plan, recorder: Recorder) -> list[ReplicateQueue]:
    """A queue for each scenario that lacks rows.

    Also tells the recorder which results this run begins, and adds the software's versions to the plan's results.
    """
    queues = []
    for scenario, planned in plan.scenarios.items():
        recorder.results_begun.update(method.result.id for method in planned.methods.values() if method.is_new)
        if due := {label: method for label, method in planned.methods.items() if method.parts}:
            queues.append(_queue(plan, scenario, due, recorder))
            _record_versions(plan, scenario, due, recorder)
    return queues


def _queue(plan: Plan, scenario: str, due: Mapping[str, MethodPlan], recorder: Recorder) -> ReplicateQueue:
    request, job, live = plan.request, plan.jobs[scenario][-1], _live_methods(plan, scenario)
    entries = list(dict.fromkeys(entry for method in due.values() for entry in method.metrics.values()))
    methods = []
    for label, method in due.items():
        indices = tuple(map(entries.index, method.metrics.values()))
        stored = None if method.reuse is None else StoredFits(request.folder.resolve(), method.reuse)
        methods.append(LabelledMethod(label, live[label], method.result.id, indices, stored))
    task = ScenarioTask(
        scenario=scenario,
        generator=job.generator,
        data_digest=data_digest(job.generator),
        methods=tuple(methods),
        metrics=tuple(plan.metrics[entry] for entry in entries),
        solver=solver_for(job.design, request.solver),
        settings=request.settings,
        attempt=plan.attempts[scenario],
        built_in_packages=request.registry.built_in_packages,
        stream=plan.scenarios[scenario].pending.stream,
    )
    plugins: list[Plugin] = [request.solver, job.generator, *(live[label] for label in due), *task.metrics]
    pickled = PickledTask.pack(task, list(map(recorder.fingerprint, plugins)), request.registry)
    row_cost = _OVERHEAD_IN_ROWS + job.design.sample_size
    return ReplicateQueue(request.folder, scenario, pickled, list(due), _todo(due.values()), row_cost)


def _todo(methods: Iterable[MethodPlan]) -> deque[Todo]:
    """Each replicate that is due, with the methods that lack it, as indices into `methods`."""
    lacking: dict[int, list[int]] = defaultdict(list)
    for index, method in enumerate(methods):
        for replicate in method.replicates:
            lacking[replicate].append(index)
    # Equal tuples are kept once, since a million replicates have only a few different ones.
    shared: dict[tuple[int, ...], tuple[int, ...]] = {}
    todo: deque[Todo] = deque()
    for replicate in sorted(lacking):
        indices = tuple(lacking[replicate])
        todo.append((replicate, shared.setdefault(indices, indices)))
    return todo


def _record_versions(plan: Plan, scenario: str, due: Mapping[str, MethodPlan], recorder: Recorder) -> None:
    """The planner leaves this out, since asking a plugin for its versions may start another program."""
    generator, live = plan.jobs[scenario][-1].generator, _live_methods(plan, scenario)
    for label, method in due.items():
        if any(part.work is Work.FIT for part in method.parts):
            for plugin in (generator, live[label]):
                method.result.add_versions(recorder.versions(plugin))


def _live_methods(plan: Plan, scenario: str) -> dict[str, Method]:
    return {label: method for job in plan.jobs[scenario] for label, method in job.methods.items()}
