"""The one place where config values become checked requests. Nothing here writes or computes."""

import os
import re
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, replace
from functools import cache, partial
from pathlib import Path
from typing import Any

from benchkit._config import limits
from benchkit._config.choices import as_list, check_label, check_metrics, choose, labels_named
from benchkit._config.defaults import VALIDATION_SIZES, packaged
from benchkit._config.labels import check_agreement, label_swept_methods
from benchkit._config.literals import labelled
from benchkit._config.request import Execution, Job, JobConfig, StudyRequest
from benchkit._config.suitability import asking, check_method, solver_for, suited_metric, takes_outcome
from benchkit._config.validations import as_validations, with_an_estimate
from benchkit._contracts.generator import DataGenerator, Design
from benchkit._contracts.metric import Metric
from benchkit._errors import InputError, unknown
from benchkit._frozen.digest import digest
from benchkit._registry.discovery import Registry, check_class
from benchkit._registry.options import all_options, build, changed_options, convert
from benchkit._shell import quote
from benchkit._store.settings import Settings

Discover = Callable[[tuple[str, ...]], Registry]

_RESERVED_NAMES = re.compile(r"mlflow\.db.*|mlartifacts|con|prn|aux|nul|com\d|lpt\d", re.IGNORECASE)


def resolve(jobs: Sequence[JobConfig], discover: Discover | None = None) -> list[StudyRequest]:
    """The requests that the jobs of a sweep make up. Several calls for one run share a cached `discover`."""
    discover = discover or cache(Registry.discover)
    requests: list[StudyRequest] = []
    by_folder: dict[Path, list[StudyRequest]] = defaultdict(list)
    keys, chosen = packaged().keys(), _Chosen()
    for job in jobs:
        if extra := job.values.keys() - keys:
            raise unknown("key", min(extra, key=str), keys, "See 'benchkit --help'.")
        if removed := keys - job.values.keys():
            raise InputError(f"The key {min(removed)} cannot be removed. Leave it out to get its default.")
        for key in ("scenario", "method", "metric"):
            limits.check_nesting(key, job.values[key])
        asked = _study(job.values, discover(job.plugin_files))
        own = by_folder[asked.folder.resolve()]
        for key, value in asdict(asked.settings).items() if own else ():
            if value != getattr(own[0].settings, key):
                raise InputError(
                    f"A study has one {key}, and this sweep gives {asked.folder.name!r} several. "
                    f"Give each its own study: {quote(f'study={asked.folder.name}_{{{key}}}')}"
                )
        if not own or (own[-1].execution, own[-1].registry) != (asked.execution, asked.registry):
            own.append(asked)
            requests.append(asked)
        if asked.key_measures is not None:
            own[-1].key_measures = asked.key_measures
        own[-1].jobs.append(_checked(job, asked.registry, chosen))
    if len({request.execution.dry_run for request in requests}) > 1:
        raise InputError("dry_run cannot be swept. Give one value for the whole sweep.")
    for own in by_folder.values():
        label_swept_methods([job for request in own for job in request.jobs])
        check_agreement([job for request in own for job in request.jobs])
    for request in requests:
        for part in request.jobs:
            size = request.settings.validation_size
            limits.check_size(part.label, part.design, size, part.replicates, len(part.methods))
            _check_suitability(part, request)
    return requests


class _Chosen:
    """Jobs that list the same plugins share their instances, which are then built and identified once."""

    def __init__(self) -> None:
        self._known: dict[tuple[object, ...], dict[str, Any]] = {}
        self._adapted: dict[tuple[int, str], Metric] = {}
        self._checked: set[tuple[int, ...]] = set()
        self._defaults = packaged()

    def of(self, kind: str, job: JobConfig, registry: Registry) -> dict[str, Any]:
        listed, options = job.values[f"{kind}s"], job.values[kind]
        untouched = f"{kind}s" not in job.given and listed == self._defaults[f"{kind}s"]
        key = (kind, registry, untouched, _as_key([listed, options]))
        if key not in self._known:
            self._known[key] = choose(kind, "default" if untouched else listed, options, registry, add_files=untouched)
        return dict(self._known[key])

    def methods(self, job: JobConfig, registry: Registry, design: Design) -> dict[str, Any]:
        """A method of the default list is left out where it does not take the outcome, unless the user named it."""
        methods = self.of("method", job, registry)
        listed = as_list(job.values["methods"])
        if "methods" in job.given or listed != self._defaults["methods"]:
            optional = set(self._defaults["methods"]) - labels_named(listed, registry)
        else:
            optional = set(listed)
        fitting = {label: it for label, it in methods.items() if label not in optional or takes_outcome(it, design)}
        return fitting or methods

    def metrics(self, job: JobConfig, registry: Registry, design: Design) -> dict[str, Any]:
        """A metric of the default list is left out where it does not take the scenario's outcome.

        One that the user named is refused instead, but for the designs of 0.2, which ran without it and still must.
        """
        metrics, optional = self.of("metric", job, registry), set(self._defaults["metrics"])
        if design.outcome is not None and "metrics" in job.given:
            optional -= {item for item in as_list(job.values["metrics"]) if isinstance(item, str)}
        fitting = {name: it for name, it in metrics.items() if name not in optional or takes_outcome(it, design)}
        fitting = fitting or metrics
        # Only now, since one that is left out has no claim to its columns.
        if (key := tuple(map(id, fitting.values()))) not in self._checked:
            check_metrics(fitting, registry)
            self._checked.add(key)
        return fitting

    def for_scenario(
        self, metrics: Mapping[str, Metric], scenario: str, generator: DataGenerator, design: Design, registry: Registry
    ) -> dict[str, Metric]:
        """Each metric as it adapts itself to a scenario, which it may also refuse."""
        adapted = {}
        for label, metric in metrics.items():
            own = suited_metric(metric, scenario, generator, design)
            adapted[label] = metric if own is metric else self._adapted.setdefault((id(metric), repr(own)), own)
        if any(adapted[label] is not metric for label, metric in metrics.items()):
            check_metrics(adapted, registry)
        return adapted


def _as_key(value: Any) -> Any:
    if isinstance(value, Mapping):
        return "mapping", *((key, _as_key(item)) for key, item in value.items())
    if isinstance(value, list | tuple):
        return type(value), *map(_as_key, value)
    return repr(value) if value is None or isinstance(value, str | int | float) else id(value)


def _whole(values: Mapping[str, Any], key: str, least: int, most: int) -> int:
    value: int = convert(key, int, values[key])
    if not least <= value <= most:
        raise InputError(f"{key} must be from {least:,} to {most:,}, not {value:,}.")
    return value


def _study(values: Mapping[str, Any], registry: Registry) -> StudyRequest:
    validation = str(values["validation"])
    if validation not in VALIDATION_SIZES:
        raise unknown("validation", validation, VALIDATION_SIZES, f"It can be {', '.join(VALIDATION_SIZES)}.")

    def optional(key: str, least: int, most: int) -> int | None:
        return None if values[key] is None else _whole(values, key, least, most)

    settings = Settings(
        seed=_whole(values, "seed", 0, 2**63 - 1),
        solver=str(values["solver"]),
        validation=validation,
        validation_size=optional("validation_size", 10, limits.POPULATION) or VALIDATION_SIZES[validation],
    )
    timeout = float("inf") if values["timeout"] is None else convert("timeout", float, values["timeout"])
    if not timeout > 0:
        raise InputError(f"timeout must be a positive number of seconds, or null for no limit, not {timeout:g}.")
    execution = Execution(
        dry_run=convert("dry_run", bool, values["dry_run"]),
        workers=optional("workers", 1, limits.WORKERS),
        timeout=timeout,
        retry_failed=convert("retry_failed", bool, values["retry_failed"]),
        accept_failures=convert("accept_failures", bool, values["accept_failures"]),
        replicates_per_job=optional("replicates_per_job", 1, limits.REPLICATES),
        baseline=None if values["baseline"] is None else str(values["baseline"]),
        mlflow=convert("mlflow", bool, values["mlflow"]),
    )
    solver = build(registry.find("solver", settings.solver), {})
    key_measures = None if values["key_measures"] is None else list(map(str, as_list(values["key_measures"])))
    folder = _folder(values["output_dir"], values["study"])
    return StudyRequest(folder, settings, solver, execution, registry, key_measures)


def _folder(output_dir: Any, study: Any) -> Path:
    name = check_label("study name", convert("study", str, study), longest=100)
    if re.search(r'[/\\:*?"<>|]|^[. ]|[. ]$', name) or _RESERVED_NAMES.fullmatch(name) or len(name.encode()) > 200:
        raise InputError(
            f"{name!r} cannot name a study, which is one folder under output_dir. "
            "Use letters, digits, '_' and '-', and set output_dir to store it elsewhere."
        )
    place = output_dir if isinstance(output_dir, os.PathLike) else convert("output_dir", str, output_dir)
    folder = Path(place).expanduser() / name
    existing = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    if not (existing.is_dir() and os.access(existing, os.W_OK)):
        raise InputError(f"Cannot store the study in {folder}: {existing} is not a folder that you can write to.")
    return folder


def _checked(job: JobConfig, registry: Registry, chosen: _Chosen) -> Job:
    values = job.values
    generator = _generator(values["scenario"], registry)
    overrides = _overrides(generator, values["scenario"], job.scenario_file)
    label = check_label("scenario label", labelled(job.scenario, overrides), longest=5000)
    design = asking(f"Scenario {label!r}", generator.design)
    if not (isinstance(design, Design) and design.sample_size > 0 and design.n_predictors > 0):
        raise InputError(f"The generator {generator.name!r} must return a benchkit.Design with positive sizes.")

    methods = chosen.methods(job, registry, design)
    if design.whole:
        as_given = as_validations(chosen.metrics(with_an_estimate(job, registry), registry, design), job, registry)
    else:
        as_given = chosen.metrics(job, registry, design)
    metrics = chosen.for_scenario(as_given, label, generator, design, registry)
    replicates = 1 if design.whole else _whole(values, "replicates", 1, limits.REPLICATES)
    return Job(job, label, generator, design, overrides, methods, metrics, replicates, as_given)


def _generator(given: Any, registry: Registry) -> DataGenerator:
    if isinstance(given, DataGenerator):
        check_class("generator", type(given), "passed from Python")
        return given
    if not isinstance(given, Mapping) or "generator" not in given:
        raise InputError("A scenario must name its generator, as in the line: generator: NAME. See 'benchkit list'.")
    options = dict(given)
    generator: DataGenerator = build(registry.find("generator", str(options.pop("generator"))), options, registry)
    return generator


def _overrides(generator: DataGenerator, given: Any, file: Mapping[str, Any] | None) -> dict[str, Any]:
    """The options that differ from the scenario's file, with their values as the generator holds them."""
    if file is None:
        return {}
    options, changed = all_options(generator), changed_options(generator)
    differing = {} if file.get("generator") == generator.name else {"generator": generator.name}
    for key, value in options.items():
        if key not in given or (key in file and digest(given[key]) == digest(file[key])):
            continue
        if value is None and given[key] is not None:
            rival = _overruling_option(generator, key, given[key])
            raise InputError(f"scenario.{key} has no effect here, as {rival} overrules it. Set that to null.")
        if digest(value) != digest(file[key]) if key in file else key in changed:
            differing[key] = value
    return differing


def _overruling_option(generator: DataGenerator, key: str, value: Any) -> str:
    """The generator has cleared its option `key`. Names the option that, set to null, would let it keep `value`."""
    for other in changed_options(generator).keys() - {key}:
        with suppress(Exception):  # few options may be null
            if getattr(replace(generator, **{other: None, key: value}), key) is not None:
                return f"scenario.{other}"
    return "another option"


def _check_suitability(scenario: Job, study: StudyRequest) -> None:
    design, where = scenario.design, f"in scenario {scenario.label!r}"
    solver_for(design, study.solver)
    for label, method in scenario.methods.items():
        asking(f"Method {label!r} {where}", partial(check_method, method, design, study.registry))
