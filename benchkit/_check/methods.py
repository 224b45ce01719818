"""The checks of a method."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import product
from numbers import Real

import numpy as np

from benchkit._check.examples import HORIZONS, Examples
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
from benchkit._contracts.method import Method
from benchkit._contracts.model import LinearModel, Model
from benchkit._contracts.plugin import Floats, inner_plugins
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

    def sample(self, rows: Rows) -> Sample:
        horizon = self.examples.horizon
        return replace(streams(horizon).sample(rows.X, rows.y, self.method.name), horizon=horizon)

    def fit(self, seed: int = 0) -> Model:
        sample = self.sample(self.examples.ordinary(seed))
        with calling("fit", f"It must return a model for an ordinary sample of {len(sample.y)} rows."):
            model = self.method.fit(sample)
        link = "logit" if sample.horizon is None else "cloglog"
        if isinstance(model, LinearModel) and model.link != link:
            raise Defect(f'its LinearModel has the link "{model.link}". For this outcome give it link="{link}".')
        return model

    def risks(self, model: Model, n_rows: int | None = None) -> Floats:
        return _risks(model, self.new_patients.X[:n_rows])


def gives_risks(case: Case) -> None:
    rows = case.examples.ordinary()
    with calling("warm_up or check", f"They must accept an ordinary sample of {len(rows.y)} rows."):
        for method in _with_inner(case.method):
            method.warm_up()
        check_method(case.method, case.examples.design(rows), registry())
    case.risks(case.fit())


def predicts_the_event(case: Case) -> None:
    risks = case.risks(case.fit())
    if np.ptp(risks) > 1e-9 and np.corrcoef(risks, np.asarray(case.new_patients.true_risk))[0, 1] < -0.6:
        raise Defect("its risks fall as the true risk rises. Return the probability that y is 1, not 0.")


def predicts_each_row_alone(case: Case) -> None:
    model = case.fit()
    together = case.risks(model)
    # Loose enough for models in single precision.
    if not all(np.allclose(together[:n], case.risks(model, n), rtol=0, atol=1e-5) for n in (20, 1)):
        raise Defect(
            "a patient's risk depends on the other rows, or on chance. In predict_risk use only what fit learnt, "
            "such as the sample's means and scales."
        )


def repeats(case: Case) -> None:
    with global_seed(1):
        first = case.risks(case.fit())
    case.fit(seed=2)
    with global_seed(2):
        second = case.risks(case.fit())
    if not same([first], [second]):
        raise Defect(
            "two fits to one sample with one seed gave different risks. Take all randomness from sample.rng "
            "(seed other libraries with int(sample.rng.integers(2**31))), and keep nothing between fits."
        )


def leaves_inputs(case: Case) -> None:
    # Compiled code can write to an array that numpy holds read-only.
    sample, X = case.sample(case.examples.ordinary()), case.new_patients.X
    before = [np.array(values) for values in (sample.X, *outcome_arrays(sample.y), sample.folds, X)]
    _risks(case.method.fit(sample), X)
    if not same([sample.X, *outcome_arrays(sample.y), sample.folds, X], before):
        raise Defect("it changed the arrays that it was given. Work on a copy, as in X = sample.X.copy().")


def keeps_no_state(case: Case) -> None:
    model = case.fit()
    with global_seed(1):
        before = case.risks(model)
    case.fit(seed=2)
    with global_seed(1):
        after = case.risks(model)
    if not same([before], [after]):
        raise Defect(
            "a second fit changed the first model. Return a new model from each fit, and store nothing on self."
        )


def pickles(case: Case) -> None:
    model = replace(case, method=through_pickle(case.method, "the method")).fit()
    case.risks(through_pickle(model, "its model"))


def copes_with_a_tiny_sample(case: Case) -> None:
    _copes(case, case.examples.tiny(), "12 rows with 3 events")


def copes_with_separation(case: Case) -> None:
    _copes(case, case.examples.separated(), "a sample that one predictor separates")


CHECKS: Checks = {
    "risks": gives_risks,
    "direction": predicts_the_event,
    "row by row": predicts_each_row_alone,
    "same seed": repeats,
    "inputs untouched": leaves_inputs,
    "no state": keeps_no_state,
    "pickling": pickles,
    "tiny sample": copes_with_a_tiny_sample,
    "separated sample": copes_with_separation,
}


def failures(method: Method) -> list[Failure]:
    """The checks that it fails on the first kind of sample that it fails on, of those that it declares."""
    with calling("outcome_kinds or takes_missing", "With these options they must succeed."):
        kinds = [kind for kind in HORIZONS if all(kind in declared_kinds(each) for each in _with_inner(method))]
        missing = [False, True] if method.takes_missing else [False]
    for kind, gaps in product(kinds or ["binary"], missing):
        if found := run_checks(Case(method, Examples(HORIZONS[kind], gaps)), CHECKS):
            setting = " and ".join(["a time to event"] * (kind == "survival") + ["missing values"] * gaps)
            return [replace(it, advice=f"with {setting}, {it.advice}") for it in found] if setting else found
    return []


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
        case.risks(model)
    except Defect as defect:
        raise Defect(f"on {description}, {defect}") from defect


def _risks(model: Model, X: Floats) -> Floats:
    """The model's risks, once it has proved to be a model and they to be risks."""
    if not callable(getattr(model, "predict_risk", None)):
        raise Defect(
            f"fit returned {type(model).__name__}, not a model. "
            "Return a benchkit.LinearModel, or any object with predict_risk(X)."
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
    with calling("predict_risk", "It must accept any array of rows with the sample's columns."):
        risks = np.array(model.predict_risk(X), dtype=np.float64)
    if risks.shape != (len(X),):
        raise Defect(
            f"predict_risk gave shape {risks.shape} for {len(X)} rows. Return one risk a row, in a flat array."
        )
    if not np.isfinite(risks).all():
        raise Defect("some risks are not finite. Guard the arithmetic, or raise benchkit.FitError in fit.")
    if risks.min() < 0 or risks.max() > 1:
        raise Defect(
            f"its risks run from {risks.min():.3g} to {risks.max():.3g}. "
            "Return probabilities within [0, 1], not log odds or scores."
        )
    return risks
