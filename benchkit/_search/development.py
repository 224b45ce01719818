"""What a search is about: where it starts, and what the usual formulas give."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral

from benchkit._contracts.generator import DataGenerator, Design, Source
from benchkit._contracts.labelled import without_label
from benchkit._contracts.method import Method
from benchkit._contracts.plugin import Plugin
from benchkit._contracts.size_rule import SizeRule
from benchkit._counts import count
from benchkit._errors import InputError
from benchkit._registry.discovery import Registry
from benchkit._runner.streams import Streams
from benchkit._search.goals import Goal
from benchkit._search.option import Option
from benchkit._search.strategy import Limits, first_round
from benchkit._study.answers import RuleSize, Varied

RULE_REPLICATES = 400
"""The replicates at each formula's size. They give a share to about ±0.05."""
_FIRST_EVENTS_PER_PARAMETER = 20
_USUAL_EVENT_RATE = 0.2
"""Chooses the first sizes for a design that has no event rate to go by."""


@dataclass(frozen=True)
class Development:
    """One method's model, to be developed in one design."""

    design: Design
    parameters: int
    """The predictor parameters that the method fits."""
    rules: Sequence[RuleSize] = ()
    """The sizes that the usual formulas give for that many parameters."""
    varied: Varied | None = None
    """The option that is searched over, if that is not the size of the development sample."""
    counts_patients: bool = True

    @property
    def event_rate(self) -> float | None:
        """The events for each unit of the answer. None unless that is a number of patients who have events."""
        if self.design.events is None or not self.counts_patients:
            return None
        return self.design.events / self.design.sample_size

    def first_round(self, limits: Limits) -> dict[int, int]:
        """The replicates to start with, by size: near 10, 20 and 40 events per parameter, and at each formula's.

        Another option starts near a formula's value, or else in the middle of its range.
        """
        of_formulas = [limits.scale.size(rule.size) for rule in self.rules]
        of_formulas = [size for size in of_formulas if limits.smallest <= size <= limits.largest]
        if self.varied is None:
            rate = self.event_rate if self.event_rate and self.event_rate < 1 else _USUAL_EVENT_RATE
            start = _FIRST_EVENTS_PER_PARAMETER * max(self.parameters, 1) / min(rate, 1 - rate)
        else:
            start = of_formulas[0] if of_formulas else math.sqrt(limits.smallest * limits.largest)
        return first_round(round(start), limits) | dict.fromkeys(of_formulas, min(RULE_REPLICATES, limits.replicates))


def parameters_of(method: Method, design: Design) -> int:
    """The predictor parameters that a method says it fits."""
    parameters = method.parameters_fitted(design)
    if isinstance(parameters, bool) or not isinstance(parameters, Integral) or parameters < 0:
        raise InputError(f"parameters_fitted must return a whole number of parameters, not {parameters!r}.")
    return int(parameters)


def rule_sizes(
    generator: DataGenerator, streams: Streams, registry: Registry, warn: Callable[[str], None], parameters: int
) -> list[RuleSize]:
    """The size from each formula that applies, for a method that fits this many predictor parameters."""
    columns = generator.design().n_predictors

    def criteria_of(rule: SizeRule, source: Source) -> tuple[str, Mapping[str, int]]:
        if parameters == columns:
            return rule.title, rule.criteria(generator, source)
        if _counts_parameters(type(rule)):
            return rule.title, rule.criteria_for(generator, source, parameters)
        return f"{rule.title} (for {count(columns, 'column')})", rule.criteria(generator, source)

    return _from_each_rule(criteria_of, generator, streams, registry, warn)


def rule_values(
    generator: DataGenerator,
    streams: Streams,
    registry: Registry,
    warn: Callable[[str], None],
    option: Option,
    goals: Sequence[Goal],
) -> list[RuleSize]:
    """The value from each formula that there is for this option."""
    plugin: Plugin = without_label(option.plugin)
    limits = {goal.measure.name.removeprefix(f"{option.label}."): goal.target for goal in goals if not goal.at_least}

    def criteria_of(rule: SizeRule, source: Source) -> tuple[str, Mapping[str, int]]:
        return rule.title, rule.criteria_for_option(generator, source, plugin, ".".join(option.path), limits)

    return _from_each_rule(criteria_of, generator, streams, registry, warn)


def _from_each_rule(
    criteria_of: Callable[[SizeRule, Source], tuple[str, Mapping[str, int]]],
    generator: DataGenerator,
    streams: Streams,
    registry: Registry,
    warn: Callable[[str], None],
) -> list[RuleSize]:
    """`criteria_of` gives a rule's title and its criteria."""
    sizes = []
    for entry in registry.entries("size_rule"):
        try:
            title, given = criteria_of(entry.cls(), streams.source("size rule", entry.name))
            if criteria := dict(given):
                sizes.append(RuleSize(name=entry.name, title=title, size=max(criteria.values()), criteria=criteria))
        except Exception as error:
            detail = "" if generator.confidential else f": {error}"
            warn(f"The formula {entry.name} is left out, as it raised {type(error).__name__}{detail}")
    return sizes


def _counts_parameters(rule: type[SizeRule]) -> bool:
    """Whether the rule's `criteria_for` can be used.

    It cannot if a subclass overrides `criteria` alone, as the inherited `criteria_for` is then another formula.
    """
    latest = next(cls for cls in rule.__mro__ if {"criteria", "criteria_for"} & vars(cls).keys())
    return "criteria_for" in vars(latest)
