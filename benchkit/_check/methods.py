"""The checks of a method."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import product
from numbers import Real

import numpy as np

from benchkit._check.examples import Examples, true_score
from benchkit._check.members import refuse_slips
from benchkit._check.trial import (
    Checks,
    Defect,
    Failure,
    calling,
    declared_kinds,
    global_seed,
    outcome_arrays,
    registry,
    run_checks,
    same,
    streams,
    through_pickle,
)
from benchkit._config.suitability import check_method
from benchkit._contracts.arrays import Floats
from benchkit._contracts.method import Method
from benchkit._contracts.model import LinearModel, Model
from benchkit._contracts.outcome import implied_kind
from benchkit._contracts.outcome_kind import Outcome, model_that_gives
from benchkit._contracts.plugin import inner_plugins
from benchkit._contracts.rows import Rows
from benchkit._contracts.sample import Sample
from benchkit._errors import FitError, InputError


@dataclass(frozen=True)
class Case:
    """A method, and the kind of samples that it is tried on."""

    method: Method
    examples: Examples

    @property
    def new_patients(self) -> Rows:
        return self.examples.ordinary(seed=1)

    @property
    def kind(self) -> Outcome:
        return self.examples.kind

    def sample(self, rows: Rows) -> Sample:
        sample = streams(self.examples.design(rows)).sample(rows.X, rows.y, self.method.name)
        return replace(sample, horizon=rows.horizon, outcome=self.kind)

    def fit(self, seed: int = 0) -> Model:
        sample = self.sample(self.examples.ordinary(seed))
        with calling("fit", f"It must return a model for an ordinary sample of {len(sample.y)} rows."):
            model = self.method.fit(sample)
        link = self.kind.link
        if isinstance(model, LinearModel) and model.link != link:
            advice = f'give it link="{link}"' if link else "return another type of model"
            raise Defect(f'its LinearModel has the link "{model.link}". For this outcome {advice}.')
        return model

    def predictions(self, model: Model, n_rows: int | None = None) -> Floats:
        return _predictions(model, self.new_patients.X[:n_rows], self.kind)


def gives_predictions(case: Case) -> None:
    rows = case.examples.ordinary()
    with calling("warm_up or check", f"They must accept an ordinary sample of {len(rows.y)} rows."):
        for method in _with_inner(case.method):
            method.warm_up()
        check_method(case.method, case.examples.design(rows), registry())
    case.predictions(case.fit())


def predicts_in_the_right_direction(case: Case) -> None:
    predictions, word = case.predictions(case.fit()), case.kind.predicted
    if predictions.ndim > 1 or np.ptp(predictions) <= 1e-9:
        return
    if np.corrcoef(predictions, true_score(case.new_patients.X))[0, 1] < -0.6:
        raise Defect(
            f"its {word}s fall as the true {word} rises. Predict y itself, such as the probability that y is 1, not 0."
        )


def predicts_each_row_alone(case: Case) -> None:
    model = case.fit()
    together = case.predictions(model)
    # Loose enough for models in single precision.
    if not all(np.allclose(together[:n], case.predictions(model, n), rtol=0, atol=1e-5) for n in (20, 1)):
        raise Defect(
            f"a patient's {case.kind.predicted} depends on the other rows, or on chance. In {case.kind.predicts_with} "
            "use only what fit learnt, such as the sample's means and scales."
        )


def repeats(case: Case) -> None:
    with global_seed(1):
        first = case.predictions(case.fit())
    case.fit(seed=2)
    with global_seed(2):
        second = case.predictions(case.fit())
    if not same([first], [second]):
        raise Defect(
            f"two fits to one sample with one seed gave different {case.kind.predicted}s. "
            "Take all randomness from sample.rng "
            "(seed other libraries with int(sample.rng.integers(2**31))), and keep nothing between fits."
        )


def leaves_inputs(case: Case) -> None:
    # Compiled code can write to an array that numpy holds read-only.
    sample, X = case.sample(case.examples.ordinary()), case.new_patients.X
    before = [np.array(values) for values in (sample.X, *outcome_arrays(sample.y), sample.folds, X)]
    _predictions(case.method.fit(sample), X, case.kind)
    if not same([sample.X, *outcome_arrays(sample.y), sample.folds, X], before):
        raise Defect("it changed the arrays that it was given. Work on a copy, as in X = sample.X.copy().")


def keeps_no_state(case: Case) -> None:
    model = case.fit()
    with global_seed(1):
        before = case.predictions(model)
    case.fit(seed=2)
    with global_seed(1):
        after = case.predictions(model)
    if not same([before], [after]):
        raise Defect(
            "a second fit changed the first model. Return a new model from each fit, and store nothing on self."
        )


def pickles(case: Case) -> None:
    model = replace(case, method=through_pickle(case.method, "the method")).fit()
    case.predictions(through_pickle(model, "its model"))


def copes_with_a_tiny_sample(case: Case) -> None:
    rows = case.examples.tiny()
    _copes(case, rows, "12 rows" if case.kind.events(rows.y) is None else f"12 rows with 3 {case.kind.observed}s")


def copes_with_separation(case: Case) -> None:
    if rows := case.examples.separated():
        _copes(case, rows, "a sample that one predictor separates")


CHECKS: Checks = {
    "risks": gives_predictions,
    "direction": predicts_in_the_right_direction,
    "row by row": predicts_each_row_alone,
    "same seed": repeats,
    "inputs untouched": leaves_inputs,
    "no state": keeps_no_state,
    "pickling": pickles,
    "tiny sample": copes_with_a_tiny_sample,
    "separated sample": copes_with_separation,
}


def failures(method: Method, known: Mapping[str, Outcome]) -> list[Failure]:
    """Try each kind of sample that the method declares, and return the failures on the first kind that has any."""
    with calling("outcome_kinds or takes_missing", "With these options they must succeed."):
        for part in _with_inner(method):
            declared_kinds(part, known)
        kinds = [kind for kind in known.values() if _takes(method, kind)]
        missing = [False, True] if method.takes_missing else [False]
    usual = implied_kind()
    for kind, has_gaps in product(kinds or [usual], missing):
        if found := run_checks(Case(method, Examples(kind, has_gaps)), CHECKS):
            unusual = [] if kind == usual else [kind.title]
            if has_gaps:
                unusual.append("missing values")
            setting = f"with {' and '.join(unusual)}, " if unusual else ""
            return [replace(failure, advice=setting + failure.advice) for failure in found]
    return []


def _takes(method: Method, kind: Outcome) -> bool:
    """Whether the method takes this kind of outcome, and each method inside it takes the kind that it is handed."""
    if kind.name not in method.outcome_kinds:
        return False
    inner = [plugin for _, plugin in inner_plugins(method) if isinstance(plugin, Method)]
    examples = Examples(kind)
    return all(_takes(each, method.inner_design(examples.design(examples.ordinary())).kind) for each in inner)


def _with_inner(method: Method) -> list[Method]:
    inner = [plugin for _, plugin in inner_plugins(method) if isinstance(plugin, Method)]
    return [method, *(deeper for each in inner for deeper in _with_inner(each))]


def _copes(case: Case, rows: Rows, description: str) -> None:
    try:
        check_method(case.method, case.examples.design(rows), registry())
    except InputError:
        return
    with calling(f"on {description}, fit", "Where no model exists, raise benchkit.FitError with the reason."):
        try:
            model = case.method.fit(case.sample(rows))
        except FitError:
            return
    try:
        case.predictions(model)
    except Defect as defect:
        raise Defect(f"on {description}, {defect}") from defect


def _predictions(model: Model, X: Floats, kind: Outcome) -> Floats:
    """The model's predictions. Raises `Defect` if it is no model, or if they do not suit the kind of outcome."""
    if not callable(getattr(model, kind.predicts_with, None)):
        raise Defect(
            f"fit returned {type(model).__name__}, not a model. "
            f"Return {'a benchkit.LinearModel, or ' if kind.link else ''}any object with {kind.predicts_with}(X)."
        )
    if isinstance(model, LinearModel):
        if model.coef.shape != X.shape[1:]:
            raise Defect(
                f"coef has shape {model.coef.shape} for {X.shape[1]} predictors. "
                "Give one coefficient for each column, 0 where it is left out, and the intercept apart."
            )
        if not np.isfinite([model.intercept, *model.coef]).all():
            raise Defect("its coefficients are not finite. Bound the fit, or raise benchkit.FitError with the reason.")
    else:
        refuse_slips([type(model)], dir(model), {"chosen"})
    chosen = getattr(model, "chosen", {})
    if not isinstance(chosen, Mapping) or not all(
        isinstance(k, str) and isinstance(v, Real) for k, v in chosen.items()
    ):
        raise Defect(f'chosen is {chosen!r}. Make it a mapping of names to numbers, as in {{"lambda": 0.02}}.')
    with calling(kind.predicts_with, "It must accept any array of rows with the sample's columns."):
        predictions = np.array(getattr(model, kind.predicts_with)(X), dtype=np.float64)
    word, shape = kind.predicted, (len(X), *kind.shape)
    if predictions.shape != shape:
        raise Defect(
            f"{kind.predicts_with} gave shape {predictions.shape} for {len(X)} rows. "
            f"Return one {word} a row, in an array of shape {shape}."
        )
    if not np.isfinite(predictions).all():
        raise Defect(f"some {word}s are not finite. Guard the arithmetic, or raise benchkit.FitError in fit.")
    least, most = kind.bounds
    if predictions.min() < least or predictions.max() > most:
        raise Defect(
            f"its {word}s run from {predictions.min():.3g} to {predictions.max():.3g}. "
            f"Return {word}s within [{least:g}, {most:g}], not log odds or scores."
        )
    # The kind of outcome may ask more of them, such as that the risks of its classes sum to 1.
    with calling(f"checking its {word}s", f"Return {word}s that suit {kind.title}."):
        return kind.predict(model_that_gives(predictions, kind), X)
