"""The checks of a generator."""

from typing import Any

import numpy as np

from benchkit._check.trial import Checks, Defect, calling, global_seed, same, streams, through_pickle
from benchkit._contracts.generator import DataGenerator, Design, Draw, Truth
from benchkit._contracts.model import LinearModel
from benchkit._contracts.points import Points, Rows
from benchkit._runner.streams import Streams

VALIDATION_ROWS = 5000
TOLERANCE = 5
"""Standard errors by which a sampled mean may miss an exact one."""


def draws_its_design(generator: DataGenerator) -> None:
    with calling("warm_up or design", "With these options they must succeed."):
        generator.warm_up()
        design = generator.design()
    if not isinstance(design, Design):
        raise Defect(f"design returned {type(design).__name__}. Return a benchkit.Design.")
    draw = _draw(generator, streams())
    _check_rows("draw", draw, design.sample_size, design.n_predictors)
    if not np.isin(draw.y, (0, 1)).all():
        raise Defect("draw gave outcomes other than 0 and 1. Draw them, as in source.rng.random(n) < risk.")


def repeats(generator: DataGenerator) -> None:
    with global_seed(1):
        first = _arrays(generator, streams())
    with global_seed(2):
        later = streams()
        _arrays(generator, later, replicate=1)
        second = _arrays(generator, later)
    if not same(first, second):
        raise Defect(
            "one replicate gave different rows when drawn twice. Take all randomness from source.rng, "
            "and keep what replicates have in common in source.shared, unchanged."
        )


def varies(generator: DataGenerator) -> None:
    source = streams()
    first, second = (_draw(generator, source, replicate) for replicate in (0, 1))
    if same([first.X, first.y], [second.X, second.y]):
        raise Defect("two replicates gave the same sample. Draw from source.rng, not from a seed of your own.")


def can_be_validated(generator: DataGenerator) -> None:
    source, n_predictors = streams(), generator.design().n_predictors
    what, rows, size = "held_out", _draw(generator, source).held_out, None
    if rows is None:
        what, rows, size = "draw_validation", _validation(generator, source), VALIDATION_ROWS
    if not isinstance(rows, Rows):
        raise Defect(
            "there is nothing to validate on. Return benchkit.Rows from draw_validation, or as each draw's held_out."
        )
    _check_rows(what, rows, size or len(rows.y), n_predictors)
    for name, values in ("y", rows.y), ("true_risk", rows.true_risk):
        if values is not None and not (np.shape(values) == np.shape(rows.y) and _are_risks(values)):
            raise Defect(f"{what} gave a wrong {name}. Give one value within [0, 1] for each row.")


def has_one_truth(generator: DataGenerator) -> None:
    source, n_predictors = streams(), generator.design().n_predictors
    with calling("truth", "Return None where the true coefficients are unknown."):
        first, second = (generator.truth(source.source("truth", replicate)) for replicate in (0, 1))
    if first is None and second is None:
        return
    if not (isinstance(first, Truth) and isinstance(second, Truth) and np.shape(first.coef) == (n_predictors,)):
        raise Defect(
            f"truth must return a benchkit.Truth with {n_predictors} coefficients, one for each column, or None."
        )
    if not same([first.intercept, first.coef], [second.intercept, second.coef]):
        raise Defect("truth differs between replicates. Draw random coefficients once, in source.shared.")


def integrates_its_population(generator: DataGenerator) -> None:
    source = streams()
    X = np.asarray(_draw(generator, source).X)
    coef = np.linspace(1, 0.5, X.shape[1]) / np.where(X.std(axis=0) > 0, X.std(axis=0), 1) / np.sqrt(X.shape[1])
    model = LinearModel(intercept=-1 - float(X.mean(axis=0) @ coef), coef=coef)
    with calling("exact_points", "Return None for a model that it cannot integrate."):
        exact = generator.exact_points(source.source("exact"), model)
    if exact is None:
        return
    if not (isinstance(exact, Points) and abs(exact.weight.sum() - 1) < 1e-6):
        raise Defect("exact_points must return benchkit.Points whose weights sum to 1, or None.")
    rows = _validation(generator, source)
    if rows is None:
        return
    risk = model.predict_risk(rows.X)
    for name, integrand, sampled in (
        ("event rate", exact.event, rows.y),
        ("mean risk", exact.risk, risk),
        ("mean of risk times event", exact.risk * exact.event, risk * rows.y),
    ):
        value = float(exact.weight @ integrand)
        if not abs(value - np.mean(sampled)) <= TOLERANCE * np.std(sampled) / np.sqrt(len(sampled)) + 1e-3:
            raise Defect(
                f"the {name} is {value:.3f} by exact_points and {np.mean(sampled):.3f} by draw_validation. "
                "Make both describe one population."
            )


def pickles(generator: DataGenerator) -> None:
    _draw(through_pickle(generator, "the generator"), streams())


CHECKS: Checks = {
    "samples": draws_its_design,
    "same seed": repeats,
    "replicates differ": varies,
    "validation": can_be_validated,
    "truth": has_one_truth,
    "exact points": integrates_its_population,
    "pickling": pickles,
}


def _draw(generator: DataGenerator, source: Streams, replicate: int = 0) -> Draw:
    with calling("draw", "It must return a sample for every replicate; mark one to leave out with excluded=."):
        draw = generator.draw(source.source("sample", replicate))
    if not isinstance(draw, Draw):
        raise Defect(f"draw returned {type(draw).__name__}. Return benchkit.Draw(X, y).")
    return draw


def _validation(generator: DataGenerator, source: Streams) -> Rows | None:
    with calling("draw_validation", "It must return as many rows as it is asked for."):
        return generator.draw_validation(source.source("validation"), VALIDATION_ROWS)


def _arrays(generator: DataGenerator, source: Streams, replicate: int = 0) -> list[Any]:
    draw = _draw(generator, source, replicate)
    rows = draw.held_out or _validation(generator, source)
    return [np.array(values) for values in [draw.X, draw.y, *([rows.X, rows.y] if isinstance(rows, Rows) else [])]]


def _check_rows(what: str, rows: Draw | Rows, size: int, n_predictors: int) -> None:
    if np.shape(rows.X) != (size, n_predictors) or np.shape(rows.y) != (size,):
        raise Defect(
            f"{what} gave X of shape {np.shape(rows.X)} and y of shape {np.shape(rows.y)}. "
            f"Make them ({size}, {n_predictors}) and ({size},), or mend design."
        )
    if np.asarray(rows.X).dtype.kind not in "biuf" or not np.isfinite(np.asarray(rows.X)).all():
        raise Defect(f"{what} gave predictors that are not finite numbers. Impute missing values and code categories.")


def _are_risks(values: Any) -> bool:
    return bool(((np.asarray(values) >= 0) & (np.asarray(values) <= 1)).all())
