"""What a run asks of one scenario, as the records that an empty study would get."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from benchkit._config.request import Job, StudyRequest
from benchkit._contracts.metric import Metric
from benchkit._contracts.plugin import Plugin
from benchkit._planner.recorder import Recorder
from benchkit._registry.corrections import corrections_of
from benchkit._store.manifest import Manifest
from benchkit._store.records import MetricRecord, Result, ScenarioRecord

Metrics = dict[str, Metric]
"""By label."""


@dataclass(frozen=True)
class AskedScenario:
    label: str
    record: ScenarioRecord
    """With a new result for each method that is asked for."""
    metrics: Mapping[str, MetricRecord]
    """By entry, the metrics of those results."""
    fit_doubts: Mapping[str, str] = field(default_factory=dict)
    """By a method's label, why its fits could change without its record changing."""
    score_doubts: Mapping[str, str] = field(default_factory=dict)
    """The same for scores, by a metric's entry."""


class AskedScenarioBuilder:
    """Turns the jobs of one request into records. The jobs of a scenario count as if they ran one after another."""

    def __init__(self, request: StudyRequest, manifest: Manifest, recorder: Recorder) -> None:
        self._solver, self._manifest, self._recorder = request.solver, manifest, recorder
        self._latest = latest_metrics(request, recorder)
        self.metrics: dict[str, Metric] = {}
        """The live metric behind each entry that was asked for so far."""

    def scenario(self, label: str, jobs: Sequence[Job]) -> AskedScenario:
        recorder, record = self._recorder, self._recorder.scenario(jobs[-1])
        methods = {name: method for job in jobs for name, method in job.methods.items()}
        records: dict[str, MetricRecord] = {}
        fit_doubts = {}
        for name, metrics in self._metrics_by_method(label, jobs).items():
            entries = {}
            for metric_label, metric in metrics.items():
                entry, records[entry] = recorder.metric(metric)
                entries[metric_label], self.metrics[entry] = entry, metric
            record.results[name] = Result(
                replicates=max(job.replicates for job in jobs if name in job.methods),
                method=recorder.plugin(methods[name]),
                corrections=corrections_of(methods[name], record.design),
                solver_code=recorder.fingerprint(self._solver).code,
                metrics=entries,
            )
            if doubt := self._doubt(methods[name]) or self._doubt(self._solver):
                fit_doubts[name] = doubt
        score_doubts = {entry: doubt for entry in records if (doubt := self._doubt(self.metrics[entry]))}
        return AskedScenario(label, record, records, fit_doubts, score_doubts)

    def _metrics_by_method(self, scenario: str, jobs: Sequence[Job]) -> dict[str, Metrics]:
        """The metrics that are to score each method.

        Each gets those of its jobs. A stored method also keeps the ones that it has, and a new method also gets those
        of the scenario's other methods.
        """
        stored = self._manifest.scenarios[scenario].results if scenario in self._manifest.scenarios else {}
        had = {method: self._loaded_metrics(result) for method, result in stored.items()}
        of_scenario = {label: metric for metrics in had.values() for label, metric in metrics.items()}
        by_method: dict[str, Metrics] = {}
        for job in jobs:
            asked = {label: self._latest[self._recorder.plugin(metric).key] for label, metric in job.metrics.items()}
            for method in job.methods:
                earlier = by_method.get(method, had.get(method, of_scenario))
                by_method[method] = _combined(earlier, asked)
            of_scenario = of_scenario | asked
        return by_method

    def _loaded_metrics(self, result: Result) -> Metrics:
        """Those of a stored result whose plugins are loaded now."""
        records = self._manifest.metrics
        found = {label: self._recorder.find("metric", records[entry]) for label, entry in result.metrics.items()}
        return {label: metric for label, metric in found.items() if metric is not None}

    def _doubt(self, plugin: Plugin) -> str | None:
        """One of the doubts about a plugin, the same in every run. None if there is none."""
        return min(self._recorder.fingerprint(plugin).reach.doubts, default=None)


def latest_metrics(request: StudyRequest, recorder: Recorder) -> dict[tuple[str, ...], Metric]:
    """By the key of its record, each metric as the last job asked for it.

    Jobs may differ in an option that shapes only summaries, such as the slope's `limits`. A study has one value for it.
    """
    return {recorder.plugin(metric).key: metric for job in request.jobs for metric in job.metrics.values()}


def _combined(earlier: Metrics, asked: Metrics) -> Metrics:
    """The metrics that are asked for, and those of the earlier ones that share no column with them."""
    others = {label: metric for label, metric in earlier.items() if label not in asked}
    taken = {column for metric in asked.values() for column in metric.columns()} if others else set()
    return asked | {label: metric for label, metric in others.items() if taken.isdisjoint(metric.columns())}
