"""From config values to a scikit-learn estimator. Importing this imports scikit-learn."""

import inspect
import pkgutil
import warnings
from collections.abc import Mapping
from functools import cache
from importlib import import_module
from typing import Any

import numpy as np
from sklearn import experimental, model_selection
from sklearn.base import clone, is_regressor
from sklearn.pipeline import make_pipeline
from sklearn.utils import all_estimators

import benchkit
from benchkit import did_you_mean
from benchkit_plugins.methods.estimator_models import fit_estimator, parts

TRIAL_ROWS = 100


def build_classifier(estimator: Any, params: Mapping[str, Any]) -> Any:
    """A new estimator that gives risks or means, or an `InputError` that says what is wrong with the options."""
    classifier = _build(estimator)
    if not hasattr(classifier, "fit"):
        raise benchkit.InputError(f"The estimator {type(classifier).__name__} is not a classifier.")
    known = classifier.get_params()
    for key in params:
        if key not in known:
            raise benchkit.InputError(
                f"{type(classifier).__name__} has no parameter {key!r}.{did_you_mean(key, known)}"
            )
    classifier.set_params(**{key: _value(key, value, known[key]) for key, value in params.items()})
    has_curves = any(hasattr(part, "predict_survival_function") for part in parts(classifier))
    if not (hasattr(classifier, "predict_proba") or has_curves or _is_regressor(classifier)):
        raise benchkit.InputError(
            f"The estimator {_one_line(classifier)} gives no risks, as it has no predict_proba. Choose a classifier "
            "that has, or wrap one: {class: CalibratedClassifierCV, estimator: LinearSVC}. For a time to event it "
            "needs predict_survival_function."
        )
    return classifier


def outcome_of(estimator: Any) -> str:
    """The name of the kind of outcome that an estimator from `build_classifier` takes."""
    if hasattr(estimator, "predict_proba"):
        return "binary"
    has_curves = any(hasattr(part, "predict_survival_function") for part in parts(estimator))
    return "survival" if has_curves else "continuous"


def _is_regressor(estimator: Any) -> bool:
    """One from before scikit-learn had tags says so in an attribute."""
    try:
        return bool(is_regressor(estimator))
    except AttributeError:
        return getattr(estimator, "_estimator_type", None) == "regressor"


def try_fitting(classifier: Any, design: benchkit.Design) -> None:
    """Raise `InputError` if the classifier fits no made-up sample: only `fit` checks its parameters' values.

    One small fit settles most cases. The others keep a classifier that needs more rows, or categories, from a refusal.
    """
    failure = None
    for n in sorted({min(TRIAL_ROWS, design.sample_size), design.sample_size}):
        if (failure := _failure(classifier, n, design.n_predictors, design.missing)) is None:
            return
    raise benchkit.InputError(
        f"The estimator {_one_line(classifier)} cannot be fitted to {design.sample_size} rows of "
        f"{design.n_predictors} predictors: {_one_line(failure)[:400]}"
    )


def takes_missing(classifier: Any) -> bool:
    """Whether NaN is no obstacle. It is tried, since a pipeline's tags do not tell that it starts with an imputer."""
    return _failure(classifier, TRIAL_ROWS, 5, True) is None or _failure(classifier, TRIAL_ROWS, 5, False) is not None


def _failure(classifier: Any, n: int, p: int, missing: bool) -> Exception | None:
    """Why it fits neither normal nor binary predictors, or None if it does."""
    normal, events = np.random.default_rng(0).standard_normal((n, p)), np.arange(n) % 2
    outcome, values = outcome_of(classifier), np.linspace(1, 2, n)
    y = {"binary": events, "survival": benchkit.Survival(values, events.astype(np.float64))}.get(outcome, values)
    failure = None
    for X in normal, (normal > 0).astype(np.float64):
        X[::7, 0] = np.nan if missing else X[::7, 0]
        fitted = clone(classifier)
        try:
            with warnings.catch_warnings(action="ignore"):
                model = fit_estimator(fitted, X, y, 1.5 if outcome == "survival" else None, outcome == "continuous")
                if outcome != "binary" or hasattr(fitted, "classes_"):
                    (model.predict if outcome == "continuous" else model.predict_risk)(X)
                    return None
        except Exception as error:
            failure = error
        else:
            raise benchkit.InputError(f"The estimator {_one_line(classifier)} is not a classifier.")
    return failure


def _build(spec: Any) -> Any:
    if isinstance(spec, str):
        spec = {"class": spec}
    if isinstance(spec, list | tuple) and spec:
        return make_pipeline(*map(_build, spec))
    if isinstance(spec, type):
        spec = _construct(spec, {})
    if hasattr(spec, "get_params"):
        return clone(spec)
    if not (isinstance(spec, Mapping) and isinstance(spec.get("class"), str)):
        raise benchkit.InputError(
            f"The estimator cannot be {spec!r}. Give a class's name, a mapping such as {{class: SVC, C: 2}}, "
            "or a list of those for a pipeline."
        )
    return _construct(_find(spec["class"]), {key: value for key, value in spec.items() if key != "class"})


def _construct(cls: type, params: Mapping[str, Any]) -> Any:
    declared = inspect.signature(cls).parameters
    if all(parameter.kind is not parameter.VAR_KEYWORD for parameter in declared.values()):
        for key in params:
            if key not in declared:
                raise benchkit.InputError(f"{cls.__name__} has no parameter {key!r}.{did_you_mean(key, declared)}")
    values = {key: _value(key, params[key], getattr(declared.get(key), "default", None)) for key in params}
    try:
        return cls(**values)
    except (TypeError, ValueError) as error:
        raise benchkit.InputError(f"{cls.__name__} refused its parameters: {error}") from error


def _value(key: str, value: Any, default: Any = None) -> Any:
    """A parameter's value, with the estimators in it built. Config has lists only, where some want a tuple."""
    is_spec = isinstance(value, Mapping) and "class" in value
    if is_spec or hasattr(value, "get_params") or (key.endswith("estimator") and isinstance(value, str | list)):
        return _build(value)
    if isinstance(value, Mapping):
        return {name: _value("", item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        items = [_value("", item) for item in value]
        is_named_step = len(items) > 1 and isinstance(items[0], str) and hasattr(items[1], "get_params")
        return tuple(items) if is_named_step or isinstance(default, tuple) or isinstance(value, tuple) else items
    return value


def _find(name: str) -> type:
    """An estimator or splitter class. Nothing else is ever called."""
    module, _, short = name.rpartition(".")
    if not module:
        if name not in _own_classes():
            raise benchkit.InputError(
                f"scikit-learn has no estimator {name!r}.{did_you_mean(name, _own_classes())} "
                "For one of another package, give its module too, as in xgboost.XGBClassifier or "
                "sksurv.ensemble.RandomSurvivalForest."
            )
        return _own_classes()[name]
    if module.partition(".")[0] == "sklearn":
        _enable_experimental_classes()
    try:
        members = import_module(module)
    except Exception as error:
        lacks_extra = isinstance(error, ModuleNotFoundError) and error.name == "sksurv"
        advice = " Install benchkit's extra 'survival', or: pip install scikit-survival" if lacks_extra else ""
        raise benchkit.InputError(f"Cannot import the estimator {name!r}: {error}.{advice}") from error
    found = getattr(members, short, None)
    if found is None:
        raise benchkit.InputError(f"{module} has no estimator {short!r}.{did_you_mean(short, dir(members))}")
    if not (isinstance(found, type) and (hasattr(found, "get_params") or hasattr(found, "get_n_splits"))):
        raise benchkit.InputError(f"{name!r} is not an estimator class in scikit-learn's style.")
    return found


@cache
def _enable_experimental_classes() -> None:
    """scikit-learn hides some, such as `IterativeImputer`, until a module that enables them is imported."""
    for module in pkgutil.iter_modules(experimental.__path__):
        if module.name.startswith("enable_"):
            # One that is no longer needed says so.
            with warnings.catch_warnings(action="ignore"):
                import_module(f"{experimental.__name__}.{module.name}")


@cache
def _own_classes() -> dict[str, type]:
    _enable_experimental_classes()
    splitters = {name: member for name, member in vars(model_selection).items() if hasattr(member, "get_n_splits")}
    return dict(all_estimators()) | splitters


def _one_line(value: object) -> str:
    return " ".join(str(value).split())
