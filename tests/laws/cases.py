"""A seeded covering array: cases that between them hold every pair of levels that benchkit accepts."""

import math
import random
import warnings
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from itertools import combinations, islice, product, starmap
from typing import NamedTuple
from unittest.mock import patch

import benchkit
from benchkit._config.suitability import check_method

from .methods import SLOW, Variant, bases, method_of, registry, wrappers
from .scenarios import VISITS, Generator, Truth, generators, outcome_kinds, scenario_of

SEED = 1
USUAL = Truth(columns=5, c_statistic=0.75, event_rate=0.3, correlation=0.3, patients=200)
_FIRST_TRIES = 20
_COST_OF_A_PAIR = 20


class Case(NamedTuple):
    generator: Generator
    outcome: str
    gaps: bool
    outer: Variant | None
    wrapper: Variant | None
    base: Variant

    def __str__(self):
        return f"{self.generator}-{self.outcome}-{'gaps' if self.gaps else 'complete'}-{written(self.layers)}"

    @property
    def layers(self):
        """Its methods, the outermost first."""
        return tuple(variant for variant in (self.outer, self.wrapper, self.base) if variant)

    def scenario(self, truth):
        return scenario_of(self.generator, self.outcome, truth, self.gaps)

    def pairs(self):
        return _pairs(dict(zip(self._fields, self, strict=True)))

    def refusal(self):
        """The message with which a run of it would be refused, or None."""
        return refusal(self.layers, self.scenario(USUAL))


def written(layers):
    return "(".join(map(str, layers)) + ")" * (len(layers) - 1)


@cache
def refusal(layers, scenario):
    try:
        check_method(method_of(layers), scenario.design, registry())
    except benchkit.InputError as error:
        return str(error)
    return None


@dataclass(frozen=True)
class Covering:
    accepted: list[Case]
    refused: list[Case]
    """A case for each pair that no accepted case can hold. These cover nothing else."""


def levels():
    kinds = dict.fromkeys(kind for generator in generators() for kind in outcome_kinds(generator))
    around = [None, *wrappers()]
    return dict(zip(Case._fields, [generators(), list(kinds), [False, True], around, around, bases()], strict=True))


def all_pairs():
    """Every pair of levels, but for a generator with an outcome that it does not have."""
    pairs = [
        ((first, one), (second, other))
        for (first, ones), (second, others) in combinations(levels().items(), 2)
        for one, other in product(ones, others)
    ]
    return [pair for pair in pairs if _exists(dict(pair))]


@cache
def covering():
    """Greedy: each case starts from a pair that is still open, and adds the levels that close the most others."""
    rng, choices, pairs = random.Random(SEED), levels(), all_pairs()
    rng.shuffle(pairs)
    # Pairs of large factors come first, as they decide the number of cases. The others then come for free.
    pairs.sort(key=lambda pair: -len(choices[pair[0][0]]) * len(choices[pair[1][0]]))
    still_open, accepted, refused = set(pairs), [], []
    for pair in pairs:
        if pair not in still_open:
            continue
        promising = islice(_completions(dict(pair), choices, still_open, rng), _FIRST_TRIES)
        case = next((case for case in promising if case.refusal() is None), None)
        if case is None:
            holding = list(_every_case(dict(pair), choices))
            if not (possible := [case for case in holding if case.refusal() is None]):
                refused.append(holding[0])
                continue
            case = max(possible, key=lambda case: _worth(case._asdict(), still_open))
        accepted.append(case)
        still_open -= case.pairs()
    return Covering(accepted, refused)


@cache
def share():
    """Accepted cases that between them hold every level of every factor."""
    cases, seen, chosen = list(covering().accepted), set(), []
    random.Random(SEED).shuffle(cases)
    while cases := [case for case in cases if not set(enumerate(case)) <= seen]:
        best = max(cases, key=lambda case: len(set(enumerate(case)) - seen) - _cost(case._asdict()) / _COST_OF_A_PAIR)
        chosen.append(best)
        seen |= set(enumerate(best))
    return chosen


def _completions(fixed, choices, still_open, rng):
    """Every case with the fixed levels, the most promising first."""
    free = [factor for factor in reversed(Case._fields) if factor not in fixed]
    if not free:
        yield Case(**fixed)
        return
    factor = free[0]
    candidates = [fixed | {factor: level} for level in rng.sample(choices[factor], len(choices[factor]))]
    for candidate in sorted(filter(_exists, candidates), key=lambda chosen: -_worth(chosen, still_open)):
        yield from _completions(candidate, choices, still_open, rng)


def _every_case(fixed, choices):
    """The plainest first. One generator stands for all that have an outcome, as a method sees only the design."""
    options = {factor: [fixed[factor]] if factor in fixed else choices[factor] for factor in Case._fields}
    for outcome in options["outcome"]:
        for generator in [each for each in options["generator"] if outcome in outcome_kinds(each)][:1]:
            yield from starmap(Case, product([generator], [outcome], *list(options.values())[2:]))


def _worth(chosen, still_open):
    """The open pairs that these levels close, less a charge for the time that they take."""
    return len(_pairs(chosen) & still_open) - _cost(chosen) / _COST_OF_A_PAIR


def cost(around, base):
    """Roughly the time of a fit with these wrappers, in units of ridge's."""
    return math.prod(_fits_of(wrapper) for wrapper in around if wrapper) * SLOW.get(base and base.name, 1)


def _cost(chosen):
    rows = VISITS if "generator" in chosen and chosen["generator"].repeats_patients else 1
    return rows * cost([chosen.get("outer"), chosen.get("wrapper")], chosen.get("base"))


@cache
def _fits_of(wrapper):
    """How often it fits ridge, in a sample with gaps if it takes those."""
    method = method_of((wrapper, Variant("ridge")))
    simulators = [generator for generator in generators() if not generator.reads_a_file]
    offered = [(each, kind) for each in simulators for kind in outcome_kinds(each) if kind in method.outcome_kinds]
    if not offered:
        return 1
    sample = scenario_of(*offered[0], USUAL, method.takes_missing).sample(0)
    with (
        patch.object(benchkit.Sample, "fit", autospec=True, side_effect=benchkit.Sample.fit) as fit,
        warnings.catch_warnings(action="ignore"),
        suppress(benchkit.FitError),
    ):
        method.fit(sample)
    return max(fit.call_count, 1)


def _exists(chosen):
    return not {"generator", "outcome"} <= chosen.keys() or chosen["outcome"] in outcome_kinds(chosen["generator"])


def _pairs(chosen):
    return set(combinations([(factor, chosen[factor]) for factor in Case._fields if factor in chosen], 2))
