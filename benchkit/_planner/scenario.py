"""Plans one scenario: from the jobs that name it to the queue of replicates that workers are to compute."""

from collections import defaultdict, deque
from collections.abc import Mapping, Sequence

from benchkit._config import limits
from benchkit._config.request import Job
from benchkit._config.suitability import solver_for
from benchkit._contracts.metric import Metric
from benchkit._errors import InputError
from benchkit._planner.context import Context
from benchkit._planner.result import ResultPlanner, Wanted
from benchkit._planner.stored import StoredScenario
from benchkit._runner.queue import ReplicateQueue
from benchkit._runner.task import LabelledMethod, PickledTask, ScenarioTask, data_digest
from benchkit._store.records import Result

_OVERHEAD_IN_ROWS = 200


def plan_scenario(context: Context, label: str, jobs: Sequence[Job]) -> ReplicateQueue | None:
    """Enters the scenario's results in the manifest. Returns None if they lack no rows."""
    request, job = context.request, jobs[-1]
    stored = StoredScenario(context, label, job)
    wanted = _wanted(context, stored, jobs)
    if stored.sample_change and (left := [method for method in stored.current.results if method not in wanted]):
        raise InputError(
            f"Scenario {label!r} is not as it was stored: {stored.sample_change}. "
            f"All its methods must then be recomputed together: add {', '.join(left)} to methods, "
            "take them out with benchkit remove, or keep the old rows by using another study name."
        )
    metrics = {id(metric): metric for own in wanted.values() for metric in own.metrics.values()}
    methods: list[LabelledMethod] = []
    missing: dict[int, list[int]] = defaultdict(list)
    for method, own in wanted.items():
        result, lacking, fits = ResultPlanner(context, stored, method, own).plan()
        for replicate in lacking:
            missing[replicate].append(len(methods))
        if lacking:
            places = tuple(list(metrics).index(id(metric)) for metric in own.metrics.values())
            methods.append(LabelledMethod(method, own.method, result.id, places, fits))
    stored.put_back()
    limits.check_size(label, job.design, 0, sum(result.replicates for result in stored.current.results.values()), 1)
    if not methods:
        return None
    task = ScenarioTask(
        scenario=label,
        generator=job.generator,
        data_digest=data_digest(job.generator),
        methods=tuple(methods),
        metrics=tuple(metrics.values()),
        solver=solver_for(job.design, request.solver),
        settings=request.settings,
        attempt=stored.next_attempt,
        built_in_packages=request.registry.built_in_packages,
        stream=stored.pending.stream,
    )
    plugins = [request.solver, job.generator, *(labelled.method for labelled in methods), *task.metrics]
    pickled = PickledTask.pack(task, list(map(context.recorder.fingerprint, plugins)), request.registry)
    shared: dict[tuple[int, ...], tuple[int, ...]] = {}
    todo = deque((at, shared.setdefault(tuple(missing[at]), tuple(missing[at]))) for at in sorted(missing))
    cost = _OVERHEAD_IN_ROWS + job.design.sample_size
    return ReplicateQueue(request.folder, label, pickled, [labelled.label for labelled in methods], todo, cost)


def _wanted(context: Context, stored: StoredScenario, jobs: Sequence[Job]) -> dict[str, Wanted]:
    """A method keeps the metrics that it has, and a new one also gets those that the scenario has by then."""
    own = {label: _metrics_at_hand(context, result) for label, result in stored.current.results.items()}
    of_scenario = {name: metric for metrics in own.values() for name, metric in metrics.items()}
    wanted: dict[str, Wanted] = {}
    for job in jobs:
        asked = {name: context.latest_metrics[context.recorder.plugin(it).key] for name, it in job.metrics.items()}
        for label, method in job.methods.items():
            before = wanted.get(label) or Wanted(method, own.get(label, of_scenario), 0)
            wanted[label] = Wanted(method, _combined(before.metrics, asked), max(before.replicates, job.replicates))
        of_scenario = of_scenario | asked
    return wanted


def _metrics_at_hand(context: Context, result: Result) -> dict[str, Metric]:
    records = context.manifest.metrics
    found = {name: context.recorder.at_hand("metric", records[entry]) for name, entry in result.metrics.items()}
    return {name: metric for name, metric in found.items() if metric is not None}


def _combined(before: Mapping[str, Metric], asked: Mapping[str, Metric]) -> dict[str, Metric]:
    """The metrics asked for, and the earlier ones whose columns those leave free."""
    others = {name: metric for name, metric in before.items() if name not in asked}
    taken = {column for metric in asked.values() for column in metric.columns()} if others else set()
    return dict(asked) | {name: metric for name, metric in others.items() if taken.isdisjoint(metric.columns())}
