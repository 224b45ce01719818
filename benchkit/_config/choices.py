"""The lists of methods and metrics, in any of the forms that users write them."""

from collections.abc import Mapping
from typing import Any

from benchkit._config.defaults import packaged
from benchkit._config.limits import check_nesting
from benchkit._contracts.labelled import LABEL, takes_label
from benchkit._contracts.plugin import Plugin
from benchkit._errors import InputError, unknown
from benchkit._registry.discovery import Registry
from benchkit._registry.options import build_entry, class_of
from benchkit._revisions import BUILT_IN
from benchkit._store.columns import CHOSEN, FIXED

_LONGEST_LABEL = 200


def choose(kind: str, listed: Any, options: Any, registry: Registry, add_files: bool) -> dict[str, Any]:
    """Plugins by label. `options` holds further options by label; `add_files` adds all that the plugin files offer."""
    check_nesting(f"{kind}s", listed)
    if not isinstance(options, Mapping) or not all(isinstance(item, Mapping) for item in options.values()):
        raise InputError(f"{kind} holds options, as in {kind}.NAME.OPTION=VALUE. To choose {kind}s: {kind}s=[a,b].")
    options = {str(label): given for label, given in options.items()}
    defaults = default_names(kind, registry)
    items = [item for given in as_list(listed) for item in (defaults if _is_default(given) else [given])]
    if add_files:
        files = {file.given for file in registry.files}
        items += [entry.name for entry in registry.entries(kind) if entry.origin in files]
    if not items:
        raise InputError(f"{kind}s is empty. Name at least one; see 'benchkit list'.")
    chosen: dict[str, Plugin] = {}
    for item in items:
        label, plugin = _one(kind, item, options, registry)
        if chosen.setdefault(label, plugin) is not plugin and repr(chosen[label]) != repr(plugin):
            advice = f"Give each its own, as in {{name:{plugin.name},label:other}}."
            raise InputError(f"Two different {kind}s have the label {label!r}. {advice}")
    if left_over := [label for label in options if label not in chosen]:
        label = left_over[0]
        if label in (entry.name for entry in registry.entries(kind)):
            raise InputError(f"{kind}.{label} has options, but {label!r} is not among this run's {kind}s.")
        raise unknown(kind, label, chosen, f"Its options are given as {kind}.{label}.")
    return chosen


def default_names(kind: str, registry: Registry) -> list[str]:
    """The packaged list, less any name that a user's plugin had first and has kept: that plugin is no default."""
    taken = {entry.name for entry in registry.entries(kind) if entry.origin != BUILT_IN}
    return [name for name in packaged()[f"{kind}s"] if name not in taken]


def labels_named(listed: Any, registry: Registry) -> set[str]:
    """The labels of the methods that a list names itself, and not through `default`."""
    entries = [
        item if isinstance(item, Mapping) else {"name": item} for item in as_list(listed) if not _is_default(item)
    ]
    return {str(entry.get("label", class_of("method", entry["name"], registry).name)) for entry in entries}


def check_label(what: str, label: str, longest: int = _LONGEST_LABEL) -> str:
    if not label.strip() or not label.isprintable() or len(label) > longest:
        raise InputError(f"The {what} {label[:80]!r} must be one line of 1 to {longest} printable characters.")
    return label


def check_metrics(metrics: Mapping[str, Any], registry: Registry) -> None:
    """Each column and each measure must have one owner."""
    owners = {("column", name): "benchkit itself" for name in FIXED}
    for name, metric in metrics.items():
        try:
            columns, measures = list(metric.columns()), list(metric.measures())
            claims = [("column", column) for column in columns] + [("measure", measure.name) for measure in measures]
            strays = [measure for measure in measures if measure.column not in columns]
        except Exception as error:
            raise InputError(f"The metric {name!r} cannot list its columns and measures: {error!r}") from error
        if strays:
            raise InputError(f"The metric {name!r} has no column {strays[0].column!r} for {strays[0].name!r}.")
        for what, claimed in claims:
            if what == "measure" and registry.gives_way(claimed, registry.origin(metric)):
                continue
            owner = "benchkit itself" if str(claimed).startswith(CHOSEN) else owners.get((what, claimed))
            if owner or not isinstance(claimed, str):
                raise InputError(f"The metric {name!r} cannot name a {what} {claimed!r}: {owner or 'no text'} does.")
            owners[what, claimed] = f"the metric {name!r}"


def as_list(listed: Any) -> list[Any]:
    """A setting that may be a list, one item or null."""
    return list(listed) if isinstance(listed, list | tuple) else [] if listed is None else [listed]


def _is_default(item: Any) -> bool:
    return isinstance(item, str) and item == "default"


def _one(kind: str, item: Any, options: Mapping[str, Any], registry: Registry) -> tuple[str, Plugin]:
    own = dict(item) if isinstance(item, Mapping) else {"name": item}
    if "name" not in own:
        raise InputError(f"An entry of {kind}s has no name: {item!r}. Write it as {{name:NAME,OPTION:VALUE}}.")
    cls = class_of(kind, own["name"], registry)
    name = label = cls.name
    if kind == "method":
        label = check_label("method label", str(own.pop(LABEL, name)))
    elif takes_label(cls):  # it stays among a metric's options, since it names the metric's columns
        label = str(own.get(LABEL, name))
    try:
        return label, build_entry(kind, own, registry, options.get(label))
    except InputError as error:
        if label == name:
            raise
        raise InputError(f"{kind.capitalize()} {label!r}: {error}") from error
