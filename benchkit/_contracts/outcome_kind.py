"""The contract of a kind of outcome."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, fields
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from benchkit._contracts.arrays import Floats, is_record
from benchkit._contracts.model import LinearModel, Link
from benchkit._contracts.plugin import Plugin
from benchkit._errors import FitError, InputError

if TYPE_CHECKING:
    from benchkit._contracts.points import Points
    from benchkit._contracts.rows import Rows
    from benchkit._contracts.solver import Solver


@dataclass(frozen=True)
class Outcome(Plugin, ABC):
    """A kind of outcome: what `y` holds, what its models predict, and how the two meet in a metric.

    A generator gives an instance as `Design.outcome`. Methods and metrics that take it list its `name` in their
    `outcome_kinds`.

    `y` is an array with one number for each row. Where a row needs more, as a time to event does, `y` is a frozen
    dataclass of read-only arrays, which has a length and gives some of its rows as `y[rows]`.
    """

    title: ClassVar[str] = "this kind of outcome"
    """What messages call the kind, as in "'firth' does not take a continuous outcome"."""
    values: ClassVar[str] = "valid outcomes"
    """What `y` may hold, as in "y must hold only 0 and 1"."""
    observed: ClassVar[str] = "outcome"
    """The word for what happens to a patient, such as "event"."""
    predicted: ClassVar[str] = "prediction"
    """The word for what a model gives a patient, such as "risk"."""

    predicts_with: ClassVar[str] = "predict"
    """The name of the function that its models predict with, such as "predict_proba". It takes `X`."""
    shape: ClassVar[tuple[int, ...]] = ()
    """The shape of one patient's prediction: `()` for one number, or `(3,)` for the risks of three classes."""
    bounds: ClassVar[tuple[float, float]] = (-math.inf, math.inf)
    """The least and the most that a model may predict."""
    link: ClassVar[Link | None] = None
    """The link that a `LinearModel` must have. None if no `LinearModel` can predict such an outcome."""
    main_metrics: ClassVar[tuple[Any, ...]] = ()
    """What `bootstrap` and the like estimate by default, as names of installed metrics or as classes.

    If it is empty they keep their own default, which is for the risk of an event.
    """

    @abstractmethod
    def invalid(self, y: Any) -> NDArray[np.bool_]:
        """For each row, whether its value is impossible. Raise `FitError` if `y` is of the wrong type altogether."""

    @abstractmethod
    def points(self, model: Any, rows: "Rows") -> "Points":
        """The rows as the metrics see them. Build them with `Points.of`, from `self.predict` and `rows.shares`."""

    @abstractmethod
    def example(self, X: Floats, score: Floats, rng: np.random.Generator) -> "Rows":
        """Made-up rows that `benchkit check` tries methods and metrics on. Their outcomes should rise with `score`.

        If the kind has no `link`, give the rows a `true_risk`. It stands in for a model when metrics are tried.
        """

    def given(self, y: Any) -> Any:
        """The outcomes that a caller of `benchkit.fit` or `benchkit.score` means by `y`. By default, `y` itself.

        A kind whose `y` is a record can make it here from a table with its `columns`. Raise `InputError` if it cannot.
        """
        return y

    def advice(self, plugin: Any) -> str | None:
        """What to tell a user whose method or metric does not take this kind, such as a wrapper that would help."""
        return None

    def separated_example(self, score: Floats) -> Any:
        """Outcomes that `score` predicts perfectly, for `benchkit check`. None if such a sample is no special case."""
        return None

    def solver(self, solver: "Solver", horizon: float | None) -> "Solver":
        """What methods get as `sample.solver`, given the study's solver. Raise `InputError` if that cannot serve."""
        return solver

    def expected(self, rows: "Rows") -> "Rows":
        """The rows with what is known of the truth in place of their outcomes, so that scores have less noise.

        That is usually `replace(rows, y=rows.true_risk)`. `points` must take the result too, whose `y` then has the
        shape of the predictions. By default the rows stay as they are.
        """
        return rows

    def events(self, y: Any) -> Floats | None:
        """1 for each row that has the event and 0 for the others, or None if this kind has no events."""
        return None

    def columns(self, y: Any) -> Mapping[str, NDArray[Any]]:
        """The outcomes as the named columns of a table, such as the one that `benchkit replay` saves."""
        if is_record(y):
            return {part.name: getattr(y, part.name) for part in fields(y)}
        return {"y": y}

    def last_time(self, y: Any) -> float | None:
        """The horizon that `benchkit.fit` uses if it is given none. None if this kind has no horizon."""
        return None

    def checked_horizon(self, y: Any, horizon: Any) -> float | None:
        """The horizon that a caller gave to `benchkit.fit` or `benchkit.score`, as a number. By default there is none.

        Raise `InputError` if nothing can be done with it, or with these outcomes as a whole. No row of `y` is invalid.
        """
        if horizon is not None:
            raise InputError("A horizon goes with a time to event. Give y as benchkit.Survival(time, event).")
        return None

    def check_model(self, method: str, model: object, n_predictors: int) -> None:
        """Raise `FitError` unless `model`, which the method of this name returned, is a model of such an outcome."""
        if not callable(getattr(model, self.predicts_with, None)):
            raise FitError(
                f"fit of {method!r} returned {type(model).__name__}, not a model with {self.predicts_with}(X)"
            )
        if not isinstance(model, LinearModel):
            return
        if model.coef.shape != (n_predictors,):
            raise FitError(f"{method!r} returned coef of shape {model.coef.shape} for {n_predictors} predictors")
        if not math.isfinite(sum(model.coef.tolist(), model.intercept)):
            raise FitError(f"{method!r} returned NaN or infinite coefficients")
        if model.link != self.link:
            needed = "another type of model" if self.link is None else repr(self.link)
            raise FitError(f"{method!r} returned a LinearModel with link={model.link!r}; this outcome needs {needed}")

    def predict(self, model: Any, X: Floats) -> Floats:
        """The model's prediction for each row of `X`. Raises `FitError` unless they fit `shape` and `bounds`."""
        returned = getattr(model, self.predicts_with)(X)
        must_return = f"{self.predicts_with} must return"
        try:
            # A copy, in case the model writes its next predictions into the same array.
            predictions = np.array(returned, dtype=np.float64)
        except (TypeError, ValueError):
            raise FitError(f"{must_return} an array of numbers, not a {type(returned).__name__}") from None
        shape = (len(X), *self.shape)
        if predictions.shape != shape:
            raise FitError(f"{must_return} one {self.predicted} a row, shape {shape}, not {predictions.shape}")
        least, most = self.bounds
        lowest, highest = predictions.min(), predictions.max()
        if not (lowest >= least and highest <= most):
            cause = "NaN" if np.isnan(predictions).any() else "values outside it"
            raise FitError(f"{must_return} {self.predicted}s within [{least:g}, {most:g}], but returned {cause}")
        if math.isinf(lowest) or math.isinf(highest):
            raise FitError(f"{must_return} finite {self.predicted}s")
        return predictions


def model_that_gives(predictions: Any, kind: Outcome) -> Any:
    """A stand-in for a model whose predictions are known already."""
    return SimpleNamespace(**{kind.predicts_with: lambda X: predictions})
