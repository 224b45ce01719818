"""What is particular to a search for the size of the development sample: where it starts, and the usual formulas."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from numbers import Integral

from benchkit._contracts.generator import DataGenerator, Design
from benchkit._contracts.method import Method
from benchkit._contracts.size_rule import SizeRule
from benchkit._errors import InputError
from benchkit._registry.discovery import Registry
from benchkit._runner.streams import Streams
from benchkit._search.strategy import Limits, first_round
from benchkit._study.answers import RuleSize
from benchkit._terminal.console import count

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

    @property
    def event_rate(self) -> float | None:
        return None if self.design.events is None else self.design.events / self.design.sample_size

    def first_round(self, limits: Limits) -> dict[int, int]:
        """The replicates to start with, by size: near 10, 20 and 40 events per parameter, and at each formula's."""
        rate = self.event_rate if self.event_rate and self.event_rate < 1 else _USUAL_EVENT_RATE
        start = _FIRST_EVENTS_PER_PARAMETER * max(self.parameters, 1) / min(rate, 1 - rate)
        of_formulas = [rule.size for rule in self.rules if limits.smallest <= rule.size <= limits.largest]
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
    sizes, columns = [], generator.design().n_predictors
    for entry in registry.entries("size_rule"):
        try:
            rule, source, title = entry.cls(), streams.source("size rule", entry.name), entry.cls.title
            if parameters == columns:
                criteria = dict(rule.criteria(generator, source))
            elif _counts_parameters(entry.cls):
                criteria = dict(rule.criteria_for(generator, source, parameters))
            else:
                criteria, title = dict(rule.criteria(generator, source)), f"{title} (for {count(columns, 'column')})"
            if criteria:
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
