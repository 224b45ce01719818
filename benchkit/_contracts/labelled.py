"""A metric under a label, whose columns and measures are called LABEL.NAME."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

from benchkit._contracts.generator import DataGenerator, Design
from benchkit._contracts.measure import Measure
from benchkit._contracts.metric import Evaluation, Metric
from benchkit._contracts.plugin import Plugin, inner_plugins
from benchkit._errors import InputError

LABEL = "label"
# A label becomes part of the names of columns, of config keys and of MLflow's metrics.
_ALLOWED = re.compile(r"[A-Za-z][A-Za-z0-9_]{0,39}")


@dataclass(frozen=True)
class Labelled(Metric):
    """Stands in for `metric`. To users and in a study's records it is that metric, with one more option."""

    metric: Metric
    label: str

    def __post_init__(self) -> None:
        if not _ALLOWED.fullmatch(self.label):
            raise InputError(
                f"A metric's label must be up to 40 letters, digits and underscores, and start with a letter. "
                f"{self.label!r} is not."
            )
        object.__setattr__(self, "name", self.metric.name)
        object.__setattr__(self, "needs_truth", self.metric.needs_truth)
        object.__setattr__(self, "prefixed", self.metric.prefixed)

    @property
    def outcome_kinds(self) -> Sequence[str]:
        return self.metric.outcome_kinds

    def for_scenario(self, generator: DataGenerator, design: Design) -> Metric:
        suited = self.metric.for_scenario(generator, design)
        return self if suited is self.metric else replace(self, metric=suited)

    def score(self, evaluation: Evaluation) -> dict[str, float]:
        return {self._prefixed(column): value for column, value in evaluation.scores(self.metric).items()}

    def confidence_intervals(self, evaluation: Evaluation) -> dict[str, tuple[float, float]]:
        return {self._prefixed(column): ends for column, ends in self.metric.confidence_intervals(evaluation).items()}

    def interval_columns(self) -> Sequence[str]:
        return [self._prefixed(column) for column in self.metric.interval_columns()]

    def columns(self) -> Sequence[str]:
        return [self._prefixed(column) for column in self.metric.columns()]

    def measures(self) -> Sequence[Measure]:
        own = set(self.metric.columns())
        return [
            replace(
                measure,
                name=self._prefixed(measure.name),
                column=self._prefixed(measure.column),
                further_columns=[self._prefixed(name) if name in own else name for name in measure.further_columns],
                title=f"{self.label}: {measure.title or measure.name}",
            )
            for measure in self.metric.measures()
        ]

    def _prefixed(self, name: str) -> str:
        return f"{self.label}.{name}"


def takes_label(cls: type) -> bool:
    """Whether `label` names such a plugin's columns. A metric that has an option called so keeps it as that option."""
    return issubclass(cls, Metric) and all(option.name != LABEL for option in fields(cls))


def with_label(metric: Metric, label: str | None = None) -> Metric:
    """The metric as a run uses it. Under its own name it stays as it is, unless it asks for `prefixed` columns."""
    if label in (None, metric.name) and not metric.prefixed:
        return metric
    return Labelled(metric, metric.name if label is None else str(label))


def without_label(plugin: Any) -> Any:
    return plugin.metric if isinstance(plugin, Labelled) else plugin


def with_inner_plugins(plugin: Plugin) -> list[Plugin]:
    """A plugin, and all those inside it at any depth."""
    plugin = without_label(plugin)
    return [plugin, *(each for _, inner in inner_plugins(plugin) for each in with_inner_plugins(inner))]


def label_of(metric: Metric) -> str:
    return metric.label if isinstance(metric, Labelled) else metric.name


def label_option(plugin: Any) -> dict[str, str]:
    """The label as it is written among the options. Empty where it is the plugin's name."""
    return {LABEL: plugin.label} if isinstance(plugin, Labelled) and plugin.label != plugin.name else {}
