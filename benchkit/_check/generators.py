"""The checks of a generator."""

from typing import Any

import numpy as np

from benchkit._check.trial import Checks, Defect, calling, global_seed, outcome_arrays, same, streams, through_pickle
from benchkit._contracts.arrays import frozen_outcomes
from benchkit._contracts.generator import DataGenerator, Design, Draw, Truth
from benchkit._contracts.model import LinearModel
from benchkit._contracts.outcome_kind import Outcome, model_that_gives
from benchkit._contracts.points import Points
from benchkit._contracts.rows import Rows
from benchkit._errors import FitError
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
    draw = _draw(generator, _streams(generator))
    _check_rows("draw", draw, design.sample_size, design)
    try:
        invalid = design.kind.invalid(frozen_outcomes(draw.y))
    except FitError as error:
        raise Defect(f"{error}. Mend draw or design.") from None
    if invalid.any():
        raise Defect(
            f"draw gave outcomes other than {design.kind.values}. Draw them with source.rng, and do not return "
            "their expected values."
        )


def repeats(generator: DataGenerator) -> None:
    with global_seed(1):
        first = _arrays(generator, _streams(generator))
    with global_seed(2):
        later = _streams(generator)
        _arrays(generator, later, replicate=1)
        second = _arrays(generator, later)
    if not same(first, second):
        raise Defect(
            "one replicate gave different rows when drawn twice. Take all randomness from source.rng, "
            "and keep what replicates have in common in source.shared, unchanged."
        )


def varies(generator: DataGenerator) -> None:
    if generator.design().whole:
        return
    source = _streams(generator)
    first, second = (_draw(generator, source, replicate) for replicate in (0, 1))
    if same([first.X, *outcome_arrays(first.y)], [second.X, *outcome_arrays(second.y)]):
        raise Defect("two replicates gave the same sample. Draw from source.rng, not from a seed of your own.")


def can_be_validated(generator: DataGenerator) -> None:
    source, design = _streams(generator), generator.design()
    what, rows, size = "held_out", _draw(generator, source).held_out, None
    if rows is None:
        what, rows, size = "draw_validation", _validation(generator, source), VALIDATION_ROWS
    if not isinstance(rows, Rows):
        raise Defect(
            "there is nothing to validate on. Return benchkit.Rows from draw_validation, or as each draw's held_out."
        )
    _check_rows(what, rows, size or len(rows.y), design)
    if rows.horizon != design.horizon:
        raise Defect(f"{what} gave Rows with horizon={rows.horizon}. Give them the design's, {design.horizon}.")
    kind = design.kind
    advice = f"Give one value within [{kind.bounds[0]:g}, {kind.bounds[1]:g}] for each row."
    # Validation rows may hold the expected outcomes in place of observed ones.
    if not (_are_outcomes(rows.y, kind) or _are_predictions(rows.y, rows, kind)):
        raise Defect(f"{what} gave a wrong y. {advice}")
    if rows.true_risk is not None and not _are_predictions(rows.true_risk, rows, kind):
        raise Defect(f"{what} gave a wrong true_risk. {advice}")


def has_one_truth(generator: DataGenerator) -> None:
    source, n_predictors = _streams(generator), generator.design().n_predictors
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
    source, kind = _streams(generator), generator.design().kind
    if kind.link is None:  # there is no model to try it with
        return
    X = np.nan_to_num(np.asarray(_draw(generator, source).X, dtype=np.float64))
    coef = np.linspace(1, 0.5, X.shape[1]) / np.where(X.std(axis=0) > 0, X.std(axis=0), 1) / np.sqrt(X.shape[1])
    model = LinearModel(intercept=-1 - float(X.mean(axis=0) @ coef), coef=coef, link=kind.link)
    with calling("exact_points", "Return None for a model that it cannot integrate."):
        exact = generator.exact_points(source.source("exact"), model)
    if exact is None:
        return
    if not (isinstance(exact, Points) and abs(exact.weight.sum() - 1) < 1e-6):
        raise Defect("exact_points must return benchkit.Points whose weights sum to 1, or None.")
    rows = _validation(generator, source)
    if rows is None:
        return
    points = kind.points(model, rows)
    for name, integrand, sampled in (
        (f"mean {kind.observed}", exact.observed, points.observed),
        (f"mean {kind.predicted}", exact.predicted, points.predicted),
        (
            f"mean of {kind.predicted} times {kind.observed}",
            exact.predicted * exact.observed,
            points.predicted * points.observed,
        ),
    ):
        value, mean = float(exact.weight @ integrand), float(points.weight @ sampled)
        if not abs(value - mean) <= TOLERANCE * np.linalg.norm(points.weight * (sampled - mean)) + 1e-3:
            raise Defect(
                f"the {name} is {value:.3f} by exact_points and {mean:.3f} by draw_validation. "
                "Make both describe one population."
            )


def pickles(generator: DataGenerator) -> None:
    _draw(through_pickle(generator, "the generator"), _streams(generator))


CHECKS: Checks = {
    "samples": draws_its_design,
    "same seed": repeats,
    "replicates differ": varies,
    "validation": can_be_validated,
    "truth": has_one_truth,
    "exact points": integrates_its_population,
    "pickling": pickles,
}


def _streams(generator: DataGenerator) -> Streams:
    return streams(generator.design())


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
    both: list[Draw | Rows] = [draw, rows] if isinstance(rows, Rows) else [draw]
    return [np.array(values) for each in both for values in (each.X, *outcome_arrays(each.y))]


def _check_rows(what: str, rows: Draw | Rows, size: int, design: Design) -> None:
    X, y, n_predictors = np.asarray(rows.X), outcome_arrays(rows.y)[0], design.n_predictors
    if X.shape != (size, n_predictors) or np.shape(y) not in ((size,), (size, *design.kind.shape)):
        raise Defect(
            f"{what} gave X of shape {X.shape} and y of shape {np.shape(y)}. "
            f"Make them ({size}, {n_predictors}) and ({size},), or mend design."
        )
    if X.dtype.kind not in "biuf" or not (np.isfinite(X) | (design.missing & np.isnan(X))).all():
        raise Defect(
            f"{what} gave predictors that are not finite numbers. Impute missing values, or declare them with "
            "Design(missing=True), and code categories."
        )


def _are_outcomes(y: Any, kind: Outcome) -> bool:
    try:
        return not kind.invalid(frozen_outcomes(y)).any()
    except FitError:
        return False


def _are_predictions(values: Any, rows: Rows, kind: Outcome) -> bool:
    try:
        kind.predict(model_that_gives(values, kind), rows.X)
    except FitError:
        return False
    return True
