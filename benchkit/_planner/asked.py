"""What a run asks of one scenario, as the records that an empty study would get."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

from benchkit._config.request import Job, StudyRequest
from benchkit._contracts.metric import Metric
from benchkit._contracts.plugin import Plugin
from benchkit._planner.recorder import Recorder
from benchkit._registry.corrections import corrections_of
from benchkit._store.manifest import Manifest
from benchkit._store.records import MetricRecord, Result, ScenarioRecord

Metrics = dict[str, Metric]
"""Live metrics, by label."""


@dataclass(frozen=True)
class AskedScenario:
    label: str
    """The scenario's label in the study."""
    record: ScenarioRecord
    """With a new result for each method that is asked for."""
    metric_records: Mapping[str, MetricRecord]
    """By entry, the records of these results' metrics."""
    fit_doubts: Mapping[str, str] = field(default_factory=dict)
    """By a method's label, a doubt about that method or about the solver. Most methods have none."""
    score_doubts: Mapping[str, str] = field(default_factory=dict)
    """By a metric's entry, a doubt about that metric."""


@dataclass(frozen=True)
class RunContext:
    """What holds for all the scenarios of a request."""

    stored_metric_records: Mapping[str, MetricRecord]
    """By entry, the records of metrics that the manifest has."""
    retry_failed: bool = False
    accept_failures: bool = False
    """Whether a replacement takes over even if it fails in replicates where the current result did not."""
    begun_in_this_run: Collection[str] = ()
    """The ids of the results that earlier plans of the same run began. A search makes one plan after another."""


class AskedScenarioBuilder:
    """Turns the jobs of one request into records. The jobs of a scenario count as if they ran one after another."""

    def __init__(self, request: StudyRequest, manifest: Manifest, recorder: Recorder) -> None:
        self._solver, self._manifest, self._recorder = request.solver, manifest, recorder
        self._last_asked = last_asked_metrics(request, recorder)
        self.live_metrics: dict[str, Metric] = {}
        """By entry, the metrics of all the scenarios that were built so far."""

    def scenario(self, label: str, jobs: Sequence[Job]) -> AskedScenario:
        recorder, record = self._recorder, self._recorder.scenario_record(jobs[-1])
        live_methods = {method: plugin for job in jobs for method, plugin in job.methods.items()}
        metric_records: dict[str, MetricRecord] = {}
        fit_doubts = {}
        for method, metrics in self._metrics_by_method(label, jobs).items():
            plugin, entries = live_methods[method], {}
            for metric_label, metric in metrics.items():
                entry, metric_record = recorder.entry_and_record(metric)
                entries[metric_label] = entry
                metric_records[entry] = metric_record
                self.live_metrics[entry] = metric
            record.results[method] = Result(
                replicates=max(job.replicates for job in jobs if method in job.methods),
                method=recorder.plugin_record(plugin),
                corrections=corrections_of(plugin, record.design),
                solver_code=recorder.fingerprint(self._solver).code,
                metrics=entries,
            )
            if doubt := self._doubt(plugin) or self._doubt(self._solver):
                fit_doubts[method] = doubt
        score_doubts = {entry: doubt for entry in metric_records if (doubt := self._doubt(self.live_metrics[entry]))}
        return AskedScenario(label, record, metric_records, fit_doubts, score_doubts)

    def _metrics_by_method(self, scenario: str, jobs: Sequence[Job]) -> dict[str, Metrics]:
        """The metrics that are to score each method.

        Each gets those of its jobs. A stored method also keeps the ones that it has, and a new method also gets those
        of the scenario's other methods.
        """
        results = self._manifest.scenarios[scenario].results if scenario in self._manifest.scenarios else {}
        of_stored = {method: self._live_metrics_of(result) for method, result in results.items()}
        of_scenario = {label: metric for metrics in of_stored.values() for label, metric in metrics.items()}
        by_method: dict[str, Metrics] = {}
        for job in jobs:
            of_job = {label: self._as_last_asked(metric) for label, metric in job.metrics.items()}
            for method in job.methods:
                so_far = by_method[method] if method in by_method else of_stored.get(method, of_scenario)
                by_method[method] = _combined(so_far, of_job)
            of_scenario = of_scenario | of_job
        return by_method

    def _as_last_asked(self, metric: Metric) -> Metric:
        return self._last_asked[self._recorder.plugin_record(metric).key]

    def _live_metrics_of(self, result: Result) -> Metrics:
        """The metrics of a stored result, without those whose plugin cannot be found."""
        records = self._manifest.metrics
        found = {label: self._recorder.find("metric", records[entry]) for label, entry in result.metrics.items()}
        return {label: metric for label, metric in found.items() if metric is not None}

    def _doubt(self, plugin: Plugin) -> str | None:
        """One of the doubts about a plugin, and always the same one. None if there is no doubt."""
        return min(self._recorder.fingerprint(plugin).reach.doubts, default=None)


def last_asked_metrics(request: StudyRequest, recorder: Recorder) -> dict[tuple[str, ...], Metric]:
    """By `PluginRecord.key`, the last of the request's metrics that has this key.

    Metrics with one key give the same scores, but may differ in an option that shapes only summaries, such as the
    calibration slope's `limits`. A study has one value for such an option, so the last job's counts for all.
    """
    return {recorder.plugin_record(metric).key: metric for job in request.jobs for metric in job.metrics.values()}


def _combined(earlier: Metrics, asked: Metrics) -> Metrics:
    """The metrics that are asked for, and those of the earlier ones that share no label and no column with them."""
    others = {label: metric for label, metric in earlier.items() if label not in asked}
    taken = {column for metric in asked.values() for column in metric.columns()} if others else set()
    return asked | {label: metric for label, metric in others.items() if taken.isdisjoint(metric.columns())}
