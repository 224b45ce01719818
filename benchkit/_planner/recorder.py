"""Live plugins as the manifest records them, and recorded plugins as they are now."""

import platform
import sys
from collections import defaultdict
from collections.abc import Iterable, Iterator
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
from benchkit._frozen import format1
from benchkit._frozen.digest import digest, plain
from benchkit._frozen.stream_keys import stream_key
from benchkit._registry.discovery import Registry
from benchkit._registry.fingerprint import Fingerprint
from benchkit._registry.options import all_options, changed_options, rebuild
from benchkit._revisions import BUILT_IN, SUMMARIES, VERSION
from benchkit._store.records import MeasureRecord, MetricRecord, OutcomeRecord, PluginRecord, ScenarioRecord

_LIBRARIES = ("numpy", "scipy", "numba", "scikit-learn", "statsmodels", "glum")


class Recorder:
    """Lives for one run, so that each plugin is identified once and an edit between runs is seen."""

    def __init__(self, registry: Registry) -> None:
        self.registry = registry
        self.results_begun: set[str] = set()
        """The ids of the results that this run began."""
        self._fingerprints: dict[int, Fingerprint] = {}
        self._records: dict[int, PluginRecord] = {}
        self._metrics: dict[int, tuple[str, MetricRecord]] = {}
        self._in_run: dict[tuple[str, str], dict[int, Plugin]] = defaultdict(dict)
        self._rebuilt: dict[tuple[str, ...], Any] = {}

    @property
    def fingerprints_in_run(self) -> list[Fingerprint]:
        """Those of the plugins that `note_plugins_of` has noted."""
        return [self.fingerprint(plugin) for plugins in self._in_run.values() for plugin in plugins.values()]

    def fingerprint(self, plugin: Plugin) -> Fingerprint:
        if id(plugin) not in self._fingerprints:
            self._fingerprints[id(plugin)] = Fingerprint(plugin)
        return self._fingerprints[id(plugin)]

    def plugin(self, plugin: Plugin) -> PluginRecord:
        if id(plugin) not in self._records:
            fingerprint = self.fingerprint(plugin)
            built_in = {part.name for part in with_inner_plugins(plugin) if self.registry.origin(part) == BUILT_IN}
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

    def metric(self, metric: Metric) -> tuple[str, MetricRecord]:
        """The metric's entry in the manifest, and its record. The entry changes with its scores or its summaries."""
        if id(metric) not in self._metrics:
            measures = [MeasureRecord.of(measure) for measure in metric.measures()]
            record = MetricRecord(**dict(self.plugin(metric)), columns=list(metric.columns()), measures=measures)
            entry = digest(record.key, record.options, [measure.model_dump() for measure in measures], SUMMARIES)
            self._metrics[id(metric)] = f"{record.name}-{entry[:12]}", record
        return self._metrics[id(metric)]

    def scenario(self, job: Job) -> ScenarioRecord:
        design = job.design
        return ScenarioRecord(
            generator=self.plugin(job.generator),
            config=job.file_name,
            overrides=plain(job.overrides),
            stream=stream_key(job.generator),
            sample_size=design.sample_size,
            n_predictors=design.n_predictors,
            events=design.events,
            horizon=design.horizon,
            outcome=None if design.outcome is None else self._outcome(design.outcome),
            caveats=dict(design.caveats),
            whole=design.whole,
            predictor_names=list(design.predictor_names) if design.whole and design.predictor_names else None,
            cohort_size=design.population if job.generator.confidential and design.population else None,
        )

    def _outcome(self, kind: Outcome) -> OutcomeRecord:
        record = dict(self.plugin(kind))
        return OutcomeRecord(**record, title=kind.title, observed=kind.observed, predicted=kind.predicted)

    def versions(self, plugin: Plugin) -> dict[str, str]:
        """By package, the versions of the software behind a plugin's results."""
        found = dict(_common_versions())
        for library in sorted(self.fingerprint(plugin).reach.libraries - sys.stdlib_module_names - {"benchkit"}):
            number = getattr(sys.modules.get(library), "__version__", None)
            # A version that is listed already is taken for the same library, as sklearn is scikit-learn.
            if isinstance(number, str) and number not in _common_versions().values():
                found.setdefault(library, number)
        for part in with_inner_plugins(plugin):
            if (origin := self.registry.origin(part)) not in (BUILT_IN, "python"):
                found |= _version_of(origin)
            found |= asking(f"The plugin {part.name!r}", part.software_versions)
        return found

    def note_plugins_of(self, jobs: Iterable[Job]) -> None:
        """Note the run's methods, metrics and kinds of outcome, since those from Python are in no registry."""
        for job in jobs:
            if outcome := job.design.outcome:
                self._in_run["outcome", outcome.name][id(outcome)] = outcome
            for kind, plugins in (("method", job.methods), ("metric", job.metrics)):
                for plugin in plugins.values():
                    self._in_run[kind, plugin.name][id(plugin)] = plugin

    def find(self, kind: str, record: PluginRecord) -> Any:
        """The plugin that a record names, with the recorded options but the code of today. None if it is not loaded.

        It is one of the run's own plugins, or else is built from the registry.
        """
        return next((plugin for plugin in self._candidates(kind, record) if self.has_options(record, plugin)), None)

    def rebuilt(self, kind: str, record: PluginRecord) -> Any:
        """As `find`, but from the registry alone, and without reading the data that its options may name."""
        key = (kind, record.name, record.origin, repr(record.changed))
        if key not in self._rebuilt:
            from_python = record.origin == "python"  # a registered class of its name would be another plugin
            self._rebuilt[key] = None if from_python else rebuild(kind, record.name, record.changed, self.registry)
        return self._rebuilt[key]

    def in_run(self, kind: str, record: PluginRecord) -> Any:
        """The run's own plugin with a record's name and options, whatever its code. None if it has none."""
        plugins = self._in_run[kind, record.name].values()
        return next((plugin for plugin in plugins if self.plugin(plugin).changed == record.changed), None)

    def up_to_date(self, record: PluginRecord, plugin: Plugin | None) -> PluginRecord:
        """Today's record in place of one of format 1, if `plugin` is the one that it stands for."""
        if plugin is None or not format1.has_old_hashes(record) or not self.has_options(record, plugin):
            return record
        return self.plugin(plugin) if format1.has_code(self.fingerprint(plugin), record.code, record.origin) else record

    def _candidates(self, kind: str, record: PluginRecord) -> Iterator[Plugin]:
        yield from self._in_run[kind, record.name].values()
        if (plugin := self.rebuilt(kind, record)) is not None:
            yield plugin

    def has_options(self, record: PluginRecord, plugin: Plugin) -> bool:
        """Whether a plugin has the name, the options and the data of a record, whatever its code."""
        fingerprint = self.fingerprint(plugin)
        with suppress(Exception):  # a stored plugin that the run does not ask for must not stop it
            return plugin.name == record.name and format1.has_options(fingerprint, record)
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
