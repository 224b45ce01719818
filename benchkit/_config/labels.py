"""Where the jobs of a sweep give one label several meanings."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import fields
from typing import Any

from benchkit._config.literals import labelled
from benchkit._config.request import Job
from benchkit._contracts.plugin import Plugin
from benchkit._errors import InputError
from benchkit._registry.options import all_options


def label_swept_methods(jobs: Sequence[Job]) -> None:
    """Where a sweep gives one label several sets of options, each gets a label that shows them."""
    variants: dict[str, dict[int, dict[str, Any]]] = defaultdict(dict)
    for job in jobs:
        for label, method in job.methods.items():
            if id(method) not in variants[label]:
                variants[label][id(method)] = _by_path(method)
    labels = {
        (label, key): _label(label, own[key], list(own.values())) for label, own in variants.items() for key in own
    }
    for job in jobs:
        job.methods = {labels[label, id(method)]: method for label, method in job.methods.items()}


def _by_path(plugin: Plugin, prefix: str = "") -> dict[str, Any]:
    """Every option, those of the plugins inside it as `base.n_folds`."""
    options = {prefix + key: value for key, value in all_options(plugin).items()}
    for option in fields(plugin):
        if isinstance(inner := getattr(plugin, option.name, None), Plugin):
            options |= _by_path(inner, f"{prefix}{option.name}.")
    return options | {prefix.removesuffix(".") or "name": plugin.name}


def _label(label: str, own: Mapping[str, Any], variants: Sequence[Mapping[str, Any]]) -> str:
    swept = {}
    for key, value in own.items():
        # An inner option that only some of the inner methods have is told by their names.
        others = [other.get(key) for other in variants if key in other or "." not in key]
        if any(repr(other) != repr(value) for other in others):
            swept[key] = (
                repr(value) if any(other == value for other in others if type(other) is not type(value)) else value
            )
    return labelled(label, swept)


def check_agreement(jobs: Sequence[Job]) -> None:
    """A job must not undo the work of an earlier one."""
    generators: dict[str, Plugin] = {}
    metrics: dict[tuple[str, str, str], Plugin] = {}
    for job in jobs:
        if not _alike(generators.setdefault(job.label, job.generator), job.generator):
            raise InputError(f"Two different scenarios have the label {job.label!r}.")
    several = len(generators) < len(jobs)
    for job in jobs if several else ():
        for name, metric in job.metrics.items():
            if not all(_alike(metrics.setdefault((job.label, label, name), metric), metric) for label in job.methods):
                raise InputError(f"The options of the metric {name!r} cannot be swept within a study. Sweep study too.")


def _alike(first: Plugin, second: Plugin) -> bool:
    return first is second or (first.name, all_options(first)) == (second.name, all_options(second))
