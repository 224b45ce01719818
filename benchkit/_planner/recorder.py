"""Makes the records of live plugins, and finds the live plugin that a record stands for."""

import platform
import sys
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from typing import Any

from benchkit._config.request import Job
from benchkit._config.suitability import asking
from benchkit._contracts.labelled import with_inner_plugins
from benchkit._contracts.metric import Metric
from benchkit._contracts.outcome_kind import Outcome
from benchkit._contracts.plugin import Plugin
from benchkit._frozen import comparisons
from benchkit._frozen.digest import digest, plain
from benchkit._frozen.stream_keys import stream_key
from benchkit._registry.discovery import Registry
from benchkit._registry.fingerprint import Fingerprint
from benchkit._registry.options import all_options, changed_options, rebuild
from benchkit._revisions import BUILT_IN, SUMMARIES, VERSION
from benchkit._store.records import MeasureRecord, MetricRecord, OutcomeRecord, PluginRecord, ScenarioRecord

_LIBRARIES = ("numpy", "scipy", "numba", "scikit-learn", "statsmodels", "glum")
"""Those whose versions are recorded with every result."""
_PACKAGE_OF_MODULE = {"sklearn": "scikit-learn"}
"""For those of them that are imported under another name."""
_UNREGISTERED = "python"
"""The origin of a plugin that a Python program passed as an object, and that no registry knows."""


class Recorder:
    """Remembers its answers, so each plugin is identified once. Each run makes a new recorder, to see later edits.

    An argument `kind` is the kind of plugin: "method", "metric", "generator" or "outcome".
    """

    def __init__(self, registry: Registry) -> None:
        self.registry = registry
        self.results_begun: set[str] = set()
        """The ids of the results that this run began. `_pipeline/applying.py` adds them."""
        # These three are keyed by `id(plugin)`, which is not reused since the fingerprint keeps the plugin alive.
        self._fingerprints: dict[int, Fingerprint] = {}
        self._records: dict[int, PluginRecord] = {}
        self._metrics: dict[int, tuple[str, MetricRecord]] = {}
        self._of_jobs: dict[tuple[str, str], dict[int, Plugin]] = defaultdict(dict)
        """By kind and name, and then by `id`, what `note_plugins_of` has noted."""
        self._from_registry: dict[tuple[str, ...], Any] = {}

    @property
    def fingerprints_of_jobs(self) -> list[Fingerprint]:
        """Those of the plugins that `note_plugins_of` has noted."""
        return [self.fingerprint(plugin) for plugins in self._of_jobs.values() for plugin in plugins.values()]

    # From a live plugin to its record.

    def fingerprint(self, plugin: Plugin) -> Fingerprint:
        if id(plugin) not in self._fingerprints:
            self._fingerprints[id(plugin)] = Fingerprint(plugin)
        return self._fingerprints[id(plugin)]

    def plugin_record(self, plugin: Plugin) -> PluginRecord:
        if id(plugin) not in self._records:
            fingerprint = self.fingerprint(plugin)
            built_in = {part.name for part in with_inner_plugins(plugin) if self.registry.origin(part) == BUILT_IN}
            # `asking` turns an error in the plugin's own code into a message that names the plugin.
            self._records[id(plugin)] = asking(
                f"The plugin {plugin.name!r}",
                lambda: PluginRecord(
                    name=plugin.name,
                    origin=self.registry.origin(plugin),
                    options=all_options(plugin),
                    changed=changed_options(plugin),
                    identity=fingerprint.options,
                    code=fingerprint.code,
                    files=fingerprint.files,
                    revisions={name: number for name, number in fingerprint.revisions.items() if name in built_in},
                ),
            )
            _ = fingerprint.files_read_in_use  # hashed now, so that a worker notices a later edit
        return self._records[id(plugin)]

    def entry_and_record(self, metric: Metric) -> tuple[str, MetricRecord]:
        """The metric's entry in the manifest, and its record. The entry changes with its scores or its summaries."""
        if id(metric) not in self._metrics:
            measures = [MeasureRecord.of(measure) for measure in metric.measures()]
            record = MetricRecord(**dict(self.plugin_record(metric)), columns=list(metric.columns()), measures=measures)
            entry = digest(record.key, record.options, [measure.model_dump() for measure in measures], SUMMARIES)
            self._metrics[id(metric)] = f"{record.name}-{entry[:12]}", record
        return self._metrics[id(metric)]

    def scenario_record(self, job: Job) -> ScenarioRecord:
        design = job.design
        return ScenarioRecord(
            generator=self.plugin_record(job.generator),
            config=job.file_name,
            overrides=plain(job.overrides),
            stream=stream_key(job.generator),
            sample_size=design.sample_size,
            n_predictors=design.n_predictors,
            events=design.events,
            horizon=design.horizon,
            outcome=None if design.outcome is None else self._outcome_record(design.outcome),
            caveats=dict(design.caveats),
            whole=design.whole,
            predictor_names=list(design.predictor_names) if design.whole and design.predictor_names else None,
            cohort_size=design.population if job.generator.confidential and design.population else None,
            stopping_rule=job.stopping_rule,
        )

    def _outcome_record(self, outcome: Outcome) -> OutcomeRecord:
        record = dict(self.plugin_record(outcome))
        return OutcomeRecord(**record, title=outcome.title, observed=outcome.observed, predicted=outcome.predicted)

    def versions(self, plugin: Plugin) -> dict[str, str]:
        """By package, the versions of the software behind a plugin's results."""
        found = dict(_common_versions())
        used = self.fingerprint(plugin).reach.libraries  # the modules that its code and its options use
        for library in sorted(used - sys.stdlib_module_names - {"benchkit"}):
            number = getattr(sys.modules.get(library), "__version__", None)
            if isinstance(number, str):
                found.setdefault(_PACKAGE_OF_MODULE.get(library, library), number)
        for part in with_inner_plugins(plugin):
            if (origin := self.registry.origin(part)) not in (BUILT_IN, _UNREGISTERED):
                found |= _version_of(origin)
            found |= asking(f"The plugin {part.name!r}", part.software_versions)
        return found

    # From a record to its live plugin, which has today's code whatever the record says.

    def note_plugins_of(self, jobs: Iterable[Job]) -> None:
        """Note the jobs' methods, metrics and kinds of outcome, so that they are found even if no registry has them."""
        for job in jobs:
            if outcome := job.design.outcome:
                self._of_jobs["outcome", outcome.name][id(outcome)] = outcome
            for kind, plugins in (("method", job.methods), ("metric", job.metrics)):
                for plugin in plugins.values():
                    self._of_jobs[kind, plugin.name][id(plugin)] = plugin

    def from_jobs(self, kind: str, record: PluginRecord) -> Any:
        """The noted plugin that has the record's name and options. None if there is none."""
        plugins = self._of_jobs[kind, record.name].values()
        return next(
            (plugin for plugin in plugins if self.plugin_record(plugin).non_default == record.non_default), None
        )

    def from_registry(self, kind: str, record: PluginRecord) -> Any:
        """The registered plugin of the record's name, built with its options. None if that cannot be done."""
        if record.origin == _UNREGISTERED:  # a registered class of the same name would be another plugin
            return None
        key = (kind, record.name, record.origin, repr(record.non_default))
        if key not in self._from_registry:
            self._from_registry[key] = rebuild(kind, record.name, record.non_default, self.registry)
        return self._from_registry[key]

    def find(self, kind: str, record: PluginRecord) -> Any:
        """A noted plugin, or else a registered one, with the record's name, options and data. None if there is none.

        Unlike the two above, this compares `identity()`, which may add data and omit options that shape only summaries.
        """
        for plugin in self._of_jobs[kind, record.name].values():
            if self.has_options(record, plugin):
                return plugin
        plugin = self.from_registry(kind, record)
        return plugin if plugin is not None and self.has_options(record, plugin) else None

    def has_options(self, record: PluginRecord, plugin: Plugin) -> bool:
        """Whether a plugin has the name, the options and the data of a record, whatever its code."""
        fingerprint = self.fingerprint(plugin)
        with suppress(Exception):  # a stored plugin that the run does not ask for must not stop it
            return plugin.name == record.name and comparisons.has_options(fingerprint, record)
        return False


@cache
def _common_versions() -> dict[str, str]:
    found = {"benchkit": VERSION, "python": platform.python_version()}
    return found | {package: number for name in _LIBRARIES for package, number in _version_of(name).items()}


@cache
def _version_of(package: str) -> dict[str, str]:
    try:
        return {package: version(package)}
    except PackageNotFoundError:
        return {}
