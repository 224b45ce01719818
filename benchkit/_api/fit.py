"""`benchkit.fit`: one method on one data set."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from benchkit._api.columns import flattened, is_in_another_order
from benchkit._api.outcomes import first_invalid_row, installed, kind_of_given
from benchkit._config.choices import choose
from benchkit._config.defaults import packaged
from benchkit._config.suitability import check_method
from benchkit._contracts.arrays import Floats, Integers, as_numbers, frozen, is_record
from benchkit._contracts.generator import Design
from benchkit._contracts.method import Method
from benchkit._contracts.model import LinearModel, in_fitted_order
from benchkit._contracts.outcome import Survival
from benchkit._contracts.outcome_kind import Outcome
from benchkit._contracts.sample import group_labels
from benchkit._errors import InputError
from benchkit._registry.options import build, class_of, convert
from benchkit._runner.streams import Streams

_BE_NUMBERS = "must be numbers, with categories coded as 0 and 1"


def fit(
    method: str | Method | type[Method] | Mapping[str, Any],
    X: ArrayLike,
    y: ArrayLike | Survival,
    *,
    folds: ArrayLike | None = None,
    seed: int = 0,
    solver: str | None = None,
    **options: Any,
) -> Any:
    """Fit a method, with its options as keywords, and return its model.

    The method, and any option that is a method, is a name, an instance, or an entry such as `{"name": "ridge"}`.
    `X` is an array or a DataFrame of numbers, with NaN only for a method that takes missing values. `y` holds 0 and 1.
    `folds` gives each row an integer label for cross-validation; without it, `seed` decides the folds and anything
    else that is random.

    If `y` is a `Survival`, all of its follow-up is fitted, and the model gives the risk of the event by the keyword
    `horizon`. By default that is the last time in `y`. For any other kind of outcome, give its name, class or instance
    as the keyword `outcome`.

    The keyword `groups` gives each row a label, such as its patient's, and rows with the same label share a fold.
    The keyword `terms` gives each column a label, shared by the columns of one predictor, such as a category's.
    If the method has an option called `groups`, `terms` or `outcome`, that keyword sets the option instead.

    Raises `InputError` for a mistake in the call, and `FitError` if the method has no fit for these data.
    """
    given_groups, given_terms, given_outcome = (
        _unless_an_option(keyword, method, options) for keyword in ("groups", "terms", "outcome")
    )
    kind = kind_of_given(y, given_outcome)
    rows, names = _checked_predictors(X)
    outcomes = _checked_outcomes(kind.given(y), kind, len(rows))
    if is_in_another_order(X, y):
        raise InputError("X and y have the same index in different orders. Align them, as in y.loc[X.index].")
    horizon = _horizon(outcomes, kind, options)
    options = {**method, **options} if isinstance(method, Mapping) else {"name": method, **options}
    (plugin,) = choose("method", [options], {}, installed(), add_files=False).values()
    engine = kind.solver(build(installed().find("solver", solver or packaged()["solver"]), {}), horizon)
    events = kind.events(outcomes)
    groups = _labels("groups", given_groups, len(rows), "rows")
    if is_in_another_order(X, given_groups):
        raise InputError("X and groups have the same index in different orders. Align them, as in groups.loc[X.index].")
    term_labels = _labels("terms", given_terms, rows.shape[1], "columns")
    terms = None if term_labels is None else tuple(term_labels.tolist())
    streams = Streams(convert("seed", int, seed), engine)
    split = streams.splitter(0, len(rows), groups)
    if folds is not None:
        labels = _fold_labels(folds, len(rows), groups, plugin.fold_option)
        plugin, split = _with_fold_count(plugin, int(labels.max()) + 1, options), lambda _: labels
    design = Design(
        sample_size=len(rows),
        n_predictors=rows.shape[1],
        events=None if events is None else float(events.sum()),
        predictor_names=None if names is None else tuple(map(str, names)),
        horizon=horizon,
        missing=bool(np.isnan(rows).any()),
        terms=terms,
        outcome=None if given_outcome is None else kind,
    )
    try:
        check_method(plugin, design, installed())
    except InputError as error:
        if not design.missing or plugin.takes_missing:
            raise
        row, column = np.argwhere(np.isnan(rows))[0].tolist()
        place = f"row {row}, column {names[column] if names else column!r}"
        raise InputError(f"X has NaN (a missing value) in {place}. {error}") from None
    sample = streams.sample(rows, outcomes, plugin.name, 0, split)
    sample = replace(
        sample,
        predictor_names=design.predictor_names,
        horizon=horizon,
        groups=groups,
        terms=terms,
        outcome=design.outcome,
    )
    model = plugin.fit(sample)
    kind.check_model(plugin.name, model, rows.shape[1])
    if names is None:
        return model
    if type(model) is LinearModel:
        return replace(model, predictors=names)
    return _ByColumnName(model, names, kind.predicts_with)


@dataclass(frozen=True)
class _ByColumnName:
    """A model that was fitted to a DataFrame, and so matches a DataFrame's columns by name."""

    model: Any
    predictors: tuple[Any, ...]
    _predicts_with: str = "predict_risk"

    def predict_risk(self, X: ArrayLike) -> Floats:
        return self._call("predict_risk", X)

    def _call(self, name: str, X: ArrayLike) -> Any:
        return getattr(self.model, name)(np.asarray(in_fitted_order(X, self.predictors), dtype=np.float64))

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name == "model":
            raise AttributeError(name)
        if name == self._predicts_with or (name == "predict" and isinstance(self.model, LinearModel)):
            return partial(self._call, name)
        return getattr(self.model, name)


def _checked_predictors(X: Any) -> tuple[Floats, tuple[Any, ...] | None]:
    """`X` as an array, and the names of its columns if it has any."""
    names = tuple(X.columns) if hasattr(X, "columns") else None
    if names is not None:
        if len(set(names)) < len(names):
            raise InputError(f"X has two columns named {next(name for name in names if names.count(name) > 1)!r}.")
        for name in names:
            as_numbers(X[name], f"The column {name!r} of X {_BE_NUMBERS}")
    rows = as_numbers(X, f"X {_BE_NUMBERS}")
    if rows.ndim != 2 or 0 in rows.shape:
        raise InputError(f"X needs a row for each patient and a column for each predictor; its shape is {rows.shape}.")
    if np.isinf(rows).any():
        row, column = np.argwhere(np.isinf(rows))[0].tolist()
        raise InputError(f"X has an infinite value in row {row}, column {names[column] if names else column!r}.")
    return rows, names


def _checked_outcomes(y: Any, kind: Outcome, n_rows: int) -> Any:
    outcomes = y if is_record(y) else flattened(as_numbers(y, f"y {_BE_NUMBERS}", allow_categories=True))
    shape = (len(y),) if is_record(y) else outcomes.shape
    if shape != (n_rows,):
        raise InputError(f"X has {n_rows} rows, but y has shape {shape}. Each row needs one outcome.")
    row = first_invalid_row(outcomes, kind)
    if row is None:
        return outcomes
    if is_record(y):
        found = "something else"
    else:
        found = "NaN (a missing value)" if np.isnan(outcomes[row]) else f"{outcomes[row]:g}"
    raise InputError(f"y must hold only {kind.values}, but has {found} in row {row}.")


def _horizon(y: Any, kind: Outcome, options: dict[str, Any]) -> float | None:
    """Take the horizon out of `options`, if this kind of outcome has one. The kind checks it, and `y`."""
    last_time = kind.last_time(y)
    return kind.checked_horizon(y, None if last_time is None else options.pop("horizon", last_time))


def _unless_an_option(keyword: str, method: Any, options: dict[str, Any]) -> Any:
    """Take a keyword of `fit` out of `options`, unless the method has an option of that name."""
    if keyword not in options:
        return None
    name = options.get("name", method.get("name") if isinstance(method, Mapping) else method)
    is_option = keyword in (option.name for option in fields(class_of("method", name, installed())))
    return None if is_option else options.pop(keyword)


def _labels(keyword: str, given: Any, count: int, things: str) -> Integers | None:
    """Numbers or texts as labels from 0, in the order in which they first occur."""
    if given is None:
        return None
    import pandas as pd

    labels = np.asarray(given, dtype=object)
    if labels.shape != (count,):
        raise InputError(f"{keyword} needs a label for each of the {count} {things}, but has shape {labels.shape}.")
    try:
        codes = pd.factorize(labels)[0]
    except TypeError as error:
        raise InputError(f"{keyword} must hold numbers or texts: {error}") from error
    if codes.min() < 0:
        raise InputError(f"{keyword} has no label at position {codes.argmin()}.")
    return group_labels(codes)


def _fold_labels(folds: ArrayLike, n_rows: int, groups: Integers | None, fold_option: str) -> Integers:
    given = as_numbers(np.asarray(folds), "folds must be numbers")
    if given.shape != (n_rows,):
        raise InputError(f"folds needs a label for each of the {n_rows} rows. To set their number, use {fold_option}.")
    if not (np.isfinite(given) & (given == np.round(given))).all() or given.min() == given.max():
        raise InputError("folds must hold whole numbers, and at least two different ones.")
    if groups is not None:
        first_rows = np.unique(groups, return_index=True)[1][groups]
        if len(apart := np.flatnonzero(given != given[first_rows])):
            raise InputError(
                f"Rows {first_rows[apart[0]]} and {apart[0]} have the same label in groups, but different folds. "
                "Give them one fold, or leave out folds."
            )
    return frozen(np.unique(given, return_inverse=True)[1], np.int64)


def _with_fold_count(method: Any, count: int, options: dict[str, Any]) -> Any:
    if method.makes_own_folds:
        raise InputError(
            f"With these options {method.name!r} makes folds of its own. Leave out folds, and give a seed."
        )
    option = method.fold_option
    if option not in (field.name for field in fields(method)):
        return method
    if (asked := (method.identity() | options).get(option, count)) != count:
        raise InputError(f"{option} is {asked}, but folds has {count} different labels. Give one of the two.")
    return replace(method, **{option: count})
