"""The metrics of a job whose one sample is a whole cohort. There a metric alone would give its apparent value."""

from collections.abc import Mapping
from dataclasses import replace

from benchkit._config.choices import as_list, choose
from benchkit._config.defaults import packaged, validation_plugins
from benchkit._config.request import JobConfig
from benchkit._contracts.labelled import LABEL, without_label
from benchkit._contracts.metric import Metric
from benchkit._errors import InputError
from benchkit._registry.discovery import Registry
from benchkit._registry.options import build_entry, changed_options

HELD = "metrics"
"""The option in which a metric holds metrics."""


def with_an_estimate(job: JobConfig, registry: Registry) -> JobConfig:
    """The job with the default estimate among its metrics, unless it names one."""
    if "replicates" in job.given and job.values["replicates"] != 1:
        raise InputError(
            "A validation fits each method once, to the whole cohort, so leave out replicates. "
            "The number of resamples is an option of the estimate: see 'benchkit help validate'."
        )
    is_untouched = "metrics" not in job.given and job.values["metrics"] == packaged()["metrics"]
    listed = [] if is_untouched else as_list(job.values["metrics"])
    if not (listed and any(map(_is_estimate, choose("metric", listed, {}, registry, add_files=False).values()))):
        listed.append(validation_plugins().estimate)
    return replace(job, values=job.values | {"metrics": listed})


def as_validations(metrics: Mapping[str, Metric], job: JobConfig, registry: Registry) -> dict[str, Metric]:
    """Each estimate inside the metric that validates by it. The plain metrics become what it estimates."""
    plain = {label: metric for label, metric in metrics.items() if not metric.prefixed}
    if "default" in as_list(job.values["metrics"]):
        optional = packaged()["metrics"]
        plain = {label: metric for label, metric in plain.items() if not (metric.needs_truth and label in optional)}
    holder, validations = validation_plugins().holder, {}
    for label, metric in metrics.items():
        if metric.name == holder:
            if plain:
                raise InputError(f"Name {', '.join(plain)} among the metrics of the estimate inside {label!r}.")
            validations[label] = metric
        elif _is_estimate(metric):
            estimate = without_label(metric)
            own = getattr(estimate, HELD) if HELD in changed_options(estimate) else ()
            further = {HELD: [*own, *(other for other in plain.values() if other not in own)]} if plain else {}
            entry = {"name": holder, LABEL: label, "estimate": {"name": estimate, **further}}
            validations[label] = build_entry("metric", entry, registry)
    return validations


def _is_estimate(metric: Metric) -> bool:
    return metric.prefixed and metric.name != validation_plugins().implied
