"""A generator's draw on its way to a method: it is checked, and each method gets a read-only copy as its `Sample`."""

from collections.abc import Callable
from typing import Any

import numpy as np

from benchkit._contracts.arrays import Floats, Integers, frozen, frozen_outcomes, is_record
from benchkit._contracts.generator import Design, Draw
from benchkit._contracts.outcome_kind import Outcome
from benchkit._contracts.sample import Sample, group_labels
from benchkit._contracts.solver import Solver
from benchkit._errors import FitError
from benchkit._runner.validation import checked_rows


def checked_draw(draw: object, design: Design, kind: Outcome) -> Draw:
    """A read-only copy of what a generator drew. Raises `FitError` if that is not what its design says."""
    if not isinstance(draw, Draw):
        raise FitError(f"draw must return a benchkit.Draw, not {type(draw).__name__}")
    X, y = frozen(draw.X), frozen_outcomes(draw.y)
    is_invalid = kind.invalid(y)
    y_shape = is_invalid.shape if is_record(y) else y.shape  # outcomes of several arrays have no shape of their own
    if len(y_shape) != 1 or X.shape != (len(y), design.n_predictors):
        raise FitError(f"X has shape {X.shape} and y {y_shape}, with {design.n_predictors} predictors in the design")
    is_finite = not np.isinf(X).any() if design.missing else np.isfinite(X).all()  # NaN stands for a missing value
    if not is_finite or np.count_nonzero(is_invalid):
        raise FitError(f"X must be finite, and y must hold only {kind.values}")
    if draw.groups is not None and np.shape(draw.groups) != (len(y),):
        raise FitError(f"groups has shape {np.shape(draw.groups)}, for {len(y)} rows")
    return Draw(X, y, draw.excluded, draw.held_out and checked_rows(draw.held_out, design), group_labels(draw.groups))


def new_sample(
    X: Floats,
    y: Any,
    groups: Integers | None,
    design: Design,
    solver: Solver,
    new_rng: Callable[[], np.random.Generator],
    split: Callable[[int], Integers],
) -> Sample:
    """What one fit is given: its own copy of the data, its random stream, and its folds for any number of folds."""
    return Sample(
        frozen(X),
        frozen_outcomes(y),
        solver,
        new_rng,
        split,
        design.predictor_names,
        design.horizon,
        groups,
        design.terms,
        outcome=design.outcome,
    )


def was_written_to(sample: Sample, draw: Draw) -> bool:
    """Whether a method's copy of the data now differs from the draw.

    NumPy holds the copy read-only, but compiled code can write to it all the same. The `base` of a frozen array is a
    bytes object, so `!=` compares all its content.
    """
    if sample.X.base != draw.X.base or sample.X.shape != draw.X.shape:
        return True
    return sample.y is not draw.y and sample.y.base != draw.y.base
