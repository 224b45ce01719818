"""The laws that every accepted case obeys. Each yields a sentence for each way in which a case breaks it."""

from dataclasses import replace
from functools import cache, lru_cache
from unittest.mock import patch

import numpy as np
from scipy.optimize import brentq

import benchkit
from benchkit._contracts.arrays import frozen

from . import outcomes
from .cases import USUAL, cost, refusal, written
from .evidence import above_chance, above_limit
from .exceptions import Instead, granted, made_up_for_by
from .methods import Variant, method_of
from .noise import scores_on_noise
from .scenarios import NEEDED_FOR_OUTCOME, Truth, scenario_of


def layers_of(layers, gaps):
    """Each method of a case with all inside it, the outermost first, and whether it is handed gaps."""
    for depth in range(len(layers)):
        yield layers[depth:], gaps
        gaps = gaps and not method_of(layers[depth:]).fills_missing


def granted_to_any(layers, gaps):
    """What is granted to any of these methods, unless one outside it makes up for that."""
    found = set()
    for inner, inner_gaps in reversed(list(layers_of(layers, gaps))):
        found = (found - made_up_for_by(method_of(inner))) | granted(method_of(inner), inner_gaps)
    return found


# Law 1

LARGE = Truth(columns=5, c_statistic=0.8, event_rate=0.3, correlation=0.3, patients=2000)
LARGE_SIZES = (2000, 8000, 32000)
NEAR_THE_TRUTH = 0.15
"""The error of risk, as a share of that of giving everyone the mean risk.

Maximum likelihood expects 0.8 √(6 × 0.16 / n) / 0.19: 0.09 at 2,000 rows, and 0.02 at 32,000. A slope of 0.8, or an
intercept that is off by 0.2, gives 0.16 at any size. Noise adds to a bias and seldom cancels it, so one fit within
the limit is a pass. A fit outside it is tried again on four times the rows, until noise can no longer be the cause.
"""
BETTER_THAN_NO_MODEL = 0.7
"""The same share, where a method cannot reach the truth, or a new patient lacks the values that it depends on."""


def approaches_the_truth(case):
    exempt = granted_to_any(case.layers, case.gaps)
    limit = 2 * NEAR_THE_TRUTH if Instead.APPROACHES_SLOWLY in exempt else NEAR_THE_TRUTH
    if Instead.BEATS_NO_MODEL in exempt:
        limit = BETTER_THAN_NO_MODEL
    for size in LARGE_SIZES:
        scenario = case.scenario(replace(LARGE, patients=size))
        try:
            model = method_of(case.layers).fit(scenario.sample(0))
        except benchkit.FitError as error:
            yield f"It has no fit to {size} patients: {error}"
            return
        error, with_gaps = (
            relative_error(outcomes.predictions(model, X, scenario.kind), scenario, Instead.BUT_FOR_THE_LEVEL in exempt)
            for X in (scenario.validation.X, scenario.new_rows)
        )
        if error <= limit and with_gaps <= BETTER_THAN_NO_MODEL:
            return
    yield f"At {size} patients its error is {error:.2f} of no model's (limit {limit}), and {with_gaps:.2f} with gaps."


def relative_error(predicted, scenario, but_for_the_level):
    truth, kind = scenario.validation.true_risk, scenario.kind
    if but_for_the_level:
        scores = outcomes.to_linear_scale(predicted, kind)
        shift = brentq(lambda shift: outcomes.from_linear_scale(scores + shift, kind).mean() - truth.mean(), -60, 60)
        predicted = outcomes.from_linear_scale(scores + shift, kind)
    return np.abs(predicted - truth).mean() / np.abs(truth - truth.mean(axis=0)).mean()


# Law 2

FEW_EVENTS = {
    "weak predictors": Truth(columns=5, c_statistic=0.7, event_rate=0.2, correlation=0.0, patients=125),
    "many correlated predictors": Truth(
        columns=10, c_statistic=0.85, event_rate=0.5, correlation=0.5, patients=100, gaps_everywhere=True
    ),
}
"""Five events for each column. In the first, models are often nearly empty. In the second, rows are few."""
FACTOR = 1.75
"""A wrapper's mean error of risk, over that of the method inside it on the same samples.

Error grows as the root of parameters over rows. The most that a sound wrapper does is to double the first or halve
the second, for a factor of 1.41. The rest is room for the noise of the counts that were turned down.
"""
MOST_FITS_LOST = 0.5
"""The share of samples in which the method inside has a fit and the wrapper has none, as through separation."""
QUICK = 10


def stays_near_its_base(case):
    for layers, gaps in layers_of(case.layers, case.gaps):
        # Without gaps, a wrapper that fills them in has nothing to do, which is law 3's matter.
        gaps = gaps or method_of(layers).fills_missing
        for name, truth in FEW_EVENTS.items():
            keeps_too_few = truth.gaps_everywhere and Instead.ONLY_WITH_FEW_GAPS in granted_to_any(layers, gaps)
            if len(layers) > 1 and not keeps_too_few:
                scenario = scenario_of(case.generator, case.outcome, truth, gaps)
                yield from (f"With {name}, {breach}" for breach in _against_its_base(layers, scenario))


@cache
def _against_its_base(layers, scenario):
    wrapper, design = method_of(layers), scenario.design
    # Five events for each column that the innermost method is handed.
    for depth in range(len(layers)):
        design = method_of(layers[depth:]).inner_design(design)
    times = max(1, round(design.n_predictors / scenario.truth.columns))
    if Instead.ONLY_WITH_FEW_GAPS in granted_to_any(layers[1:], scenario.gaps and not wrapper.fills_missing):
        times *= 2
    if Instead.TWICE_THE_ROWS in granted(wrapper, scenario.gaps):
        times *= 2
    # A model of a competing event needs its five events too.
    times *= max(1, scenario.truth.event_rate / NEEDED_FOR_OUTCOME.get(scenario.outcome, {}).get("competing_rate", 1))
    truth = replace(scenario.truth, patients=round(scenario.truth.patients * times))
    scenario = scenario_of(scenario.source, scenario.outcome, truth, scenario.gaps)
    inner_scenario = scenario.without_gaps() if wrapper.fills_missing else scenario
    if refusal(layers, scenario) or _changes_the_outcome(wrapper, scenario):
        return []
    level = Instead.BUT_FOR_THE_LEVEL in granted_to_any(layers, scenario.gaps)
    unshrunk = Instead.OR_NEAR_MAXIMUM_LIKELIHOOD in granted(wrapper, scenario.gaps)
    factor = FACTOR * (1.2 if Instead.LARGER_FACTOR in granted(wrapper, scenario.gaps) else 1)
    errors = []

    def measure(replicate):
        inner = _error(layers[1:], inner_scenario, replicate, level)
        outer = None if inner is None else _error(layers, scenario, replicate, level)
        if outer is None:
            return {"lost": float(inner is not None)}
        if unshrunk:
            inner = max(inner, _error((Variant("ml"),), scenario.without_gaps(), replicate, level) or 0.0)
        errors.append((outer, inner))
        return {"lost": 0.0, "excess": outer - factor * inner}

    # A fault in only some samples is missed by a few, so quick methods get more. Slow ones share their wrappers' code.
    fewest = 8 if cost(layers[:-1], layers[-1]) <= QUICK else 4
    failed = above_limit(measure, {"lost": MOST_FITS_LOST, "excess": 0.0}.get, fewest)
    breaches = []
    if "lost" in failed:
        breaches.append("{} loses the fit in {:.0%} of {} samples.".format(written(layers), *failed["lost"]))
    if "excess" in failed:
        outer, inner = np.mean(errors, axis=0)
        breaches.append(f"{written(layers)} has {outer / inner:.2f} times its base's error, in {len(errors)} samples.")
    return breaches


def _changes_the_outcome(wrapper, scenario):
    """Its base then cannot be fitted to the same samples, so there is nothing to compare it with."""
    return wrapper.inner_design(scenario.design).kind.name != scenario.outcome


def _error(layers, scenario, replicate, but_for_the_level):
    predicted = _predicted(layers, scenario, replicate)
    return None if predicted is None else relative_error(predicted, scenario, but_for_the_level)


@lru_cache(maxsize=20_000)
def _predicted(layers, scenario, replicate):
    return _fitted_predictions(method_of(layers), scenario.sample(replicate), scenario.validation.X)


def _fitted_predictions(method, sample, X):
    try:
        model = method.fit(sample)
    except benchkit.FitError:
        return None
    return outcomes.predictions(model, X, sample.kind)


# Law 3

STRONG = Truth(columns=5, c_statistic=0.85, event_rate=0.4, correlation=0.0, patients=600)
ROUNDING = 1e-8
NEAR_A_BOUND = 1e-4


def equals_its_base_when_idle(case):
    for depth in range(len(case.layers) - 1):
        yield from _idle_breaches(case.layers[depth:], case.scenario(STRONG).without_gaps())


@cache
def _idle_breaches(layers, scenario):
    """In this sample no value is missing, the classes are balanced, and each predictor is binary and plainly needed."""
    wrapper, kind, drawn = method_of(layers, idle=True), scenario.kind, scenario.sample(0)
    # Methods inside a wrapper that changes the outcome are refused for the case's own, and are tried in other cases.
    if refusal(layers, scenario) or _changes_the_outcome(wrapper, scenario):
        return []
    rows = outcomes.balanced_rows(drawn.y, kind)
    X, groups = 1.0 * (drawn.X[rows] > 0), None if drawn.groups is None else drawn.groups[rows]
    with patch.object(benchkit.Sample, "_inner_rng", _one_stream):
        outer, inner = (
            outcomes.predictions(scenario.sample_of(X, drawn.y[rows], groups, 0).fit(method), X, kind)
            for method in (wrapper, method_of(layers[1:]))
        )
    if Instead.SAME_UP_TO_A_LINE in granted(wrapper, False):
        gap = _gap_from_a_rising_line(inner, outer, kind)
    else:
        gap = np.abs(outer - inner).max()
    return [] if gap < ROUNDING else [f"With nothing to do, {written(layers)} is {gap:.2g} away from its base."]


def _gap_from_a_rising_line(inner, outer, kind):
    """A kind with no link has no scale on which that line is straight. There the gap is its largest fall."""
    if kind.link is None:
        return -np.diff(outer[np.argsort(inner)]).min(initial=0.0)
    least, most = kind.bounds
    unclipped = (np.minimum(inner, outer) > least + NEAR_A_BOUND) & (np.maximum(inner, outer) < most - NEAR_A_BOUND)
    inner, outer = (outcomes.to_linear_scale(values[unclipped], kind) for values in (inner, outer))
    slope, intercept = np.polyfit(inner, outer, 1)
    return np.abs(outer - intercept - abs(slope) * inner).max()


def _one_stream(sample, key):
    """Gives every inner fit the same random numbers, so that a random base does the same at any depth."""
    return np.random.default_rng(np.random.SeedSequence(0, spawn_key=(key[-1] % 2,)))


# Law 4

NOISE = Truth(columns=8, c_statistic=0.5, event_rate=0.25, correlation=0.0, patients=240)
LEAK = 0.2
"""The correlation of outcomes with held-out predictions, or 2c − 1, that is told from chance. So half of it is the
limit. Chance is 0 or a little below, and a row with a copy or a parent in another fold gives 0.4 and more."""


def is_at_chance_on_noise(case):
    scenario, method = case.scenario(NOISE), method_of(case.layers)
    exempt = [granted(method_of(layers), gaps) for layers, gaps in layers_of(case.layers, case.gaps)]
    failed = above_chance(lambda replicate: scores_on_noise(method, scenario, replicate, exempt), LEAK)
    for name, (mean, count) in failed.items():
        yield f"On pure noise, {name} scores {mean:.2f} over {count} samples, where chance is 0."


# Law 5

SAME_RISKS = 1e-4
"""The mean change in a risk. The solvers stop within about 1e-6, and another λ or predictor moves it by 1e-3."""
TRIES = 5
"""Rounding may break a tie the other way in one sample. A real dependence shows in most."""
LIKE_ANOTHER_SEED = 2.0
"""Where only the random numbers differ, the mean change over that from another seed is 1."""


def ignores_order_and_units(case):
    exempt, scenario, method = granted_to_any(case.layers, case.gaps), case.scenario(USUAL), method_of(case.layers)
    changes = {_reordered: Instead.ORDER_AS_A_SEED in exempt, _in_other_units: Instead.UNITS_AS_A_SEED in exempt}

    @cache
    def predicted(replicate, change=None):
        sample, X = scenario.sample(replicate), scenario.new_rows
        return _fitted_predictions(method, *(change(sample, X) if change else (sample, X)))

    def moved(replicate, change):
        before, after = predicted(replicate), predicted(replicate, change)
        if before is None or after is None:
            return None if before is after else 1.0
        return np.abs(before - after).mean()

    def beyond_a_seed(replicate, change):
        if any(predicted(replicate, each) is None for each in (None, change, _reseeded)):
            return {}
        return {"excess": moved(replicate, change) - LIKE_ANOTHER_SEED * moved(replicate, _reseeded) - SAME_RISKS}

    for change, as_a_seed in changes.items():
        if as_a_seed:
            if above_limit(lambda replicate, change=change: beyond_a_seed(replicate, change), lambda _: 0.0):
                yield f"{change.__doc__} moves the risks over {LIKE_ANOTHER_SEED:g} times as far as another seed."
        elif (moved(0, change) or 0) > SAME_RISKS or predicted(0) is None:
            moves = [moved(replicate, change) or 0.0 for replicate in range(TRIES)]
            if sum(move > SAME_RISKS for move in moves) > 1:
                yield f"{change.__doc__} moves the risks by {np.mean(moves):.2g} on average."


def _reordered(sample, X):
    """Reversing the columns"""
    names, terms = (labels and labels[::-1] for labels in (sample.predictor_names, sample.terms))
    return replace(sample, X=frozen(sample.X[:, ::-1]), predictor_names=names, terms=terms), X[:, ::-1]


def _in_other_units(sample, X):
    """Changing the measurements' units"""
    is_indicator = ((sample.X == 0) | (sample.X == 1) | np.isnan(sample.X)).all(axis=0)
    scale = np.where(is_indicator, 1.0, np.resize([100.0, 0.01, 1.8], X.shape[1]))
    origin = np.where(is_indicator, 0.0, 20.0)
    return replace(sample, X=frozen((sample.X + origin) * scale)), (X + origin) * scale


def _reseeded(sample, X):
    seed = sample._new_rng().integers(2**32)
    return replace(sample, _new_rng=lambda: np.random.default_rng(seed)), X


LAWS = [
    approaches_the_truth,
    stays_near_its_base,
    equals_its_base_when_idle,
    is_at_chance_on_noise,
    ignores_order_and_units,
]
