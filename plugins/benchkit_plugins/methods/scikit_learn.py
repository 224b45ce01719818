"""Any scikit-learn classifier or regressor, or scikit-survival estimator, as a method."""

import sys
import warnings
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property
from hashlib import sha256
from importlib import import_module
from importlib.metadata import packages_distributions, version
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

import benchkit
from benchkit_plugins.methods.estimator_models import fit_estimator, parts

_FOLDS_SPLIT_PATIENTS = (
    "The estimator makes folds of its own, which part a patient's rows or their copies, so it is tuned on patients "
    "that it has seen. Tune it with the wrapper 'tuned' instead."
)


@dataclass(frozen=True)
class ClassifierMethod(benchkit.Method):
    """Fits a classifier, with each `random_state` in it drawn from the replicate's stream."""

    modules: ClassVar[tuple[str, ...]] = ()
    """What `classifier` imports."""
    uses_sample_folds: ClassVar[bool] = False
    """Whether `classifier` cross-validates on the sample's folds, which keep a patient's rows together."""

    @abstractmethod
    def classifier(self, sample: benchkit.Sample) -> Any:
        """A new estimator for the sample's kind of outcome, not yet fitted."""

    def fit(self, sample: benchkit.Sample) -> Any:
        classifier = self.classifier(sample)
        for part in parts(classifier):
            if hasattr(part, "get_params") and "random_state" in part.get_params(deep=False):
                part.set_params(random_state=int(sample.rng.integers(2**31)))
            elif hasattr(part, "random_state"):
                part.random_state = int(sample.rng.integers(2**31))
        has_repeats = sample.groups is not None and len(np.unique(sample.groups)) < len(sample.groups)
        if has_repeats and not self.uses_sample_folds and any(hasattr(part, "cv") for part in parts(classifier)):
            warnings.warn(_FOLDS_SPLIT_PATIENTS, stacklevel=1)
        return fit_estimator(classifier, sample.X, sample.y, sample.horizon, sample.kind.link == "identity")

    def warm_up(self) -> None:
        for module in self.modules:
            import_module(module)


@dataclass(frozen=True)
class ScikitLearn(ClassifierMethod):
    """Any scikit-learn classifier, regressor or pipeline, seeded from the replicate.

    For a continuous outcome it takes a regressor, and for a time to event an estimator of scikit-survival's. It takes
    missing values if the estimator does.
    """

    name = "sklearn"
    revision = 1
    plain_fits_only = True
    estimator: Any = "LogisticRegression"
    """A class's name, a mapping such as `{class:SVC,C:2}`, a list of those for a pipeline, or in Python the estimator
    itself, which is cloned."""
    params: dict[str, Any] = field(default_factory=dict)
    """Further parameters, which go to the estimator's `set_params`."""

    def __post_init__(self) -> None:
        for option in "estimator", "params":
            object.__setattr__(self, option, _unfitted(getattr(self, option)))

    @property
    def outcome_kinds(self) -> Sequence[str]:
        from benchkit_plugins.methods.estimator_config import outcome_of

        return (outcome_of(self._build()),)

    @cached_property
    def takes_missing(self) -> bool:
        from benchkit_plugins.methods.estimator_config import takes_missing

        return takes_missing(self._build())

    def classifier(self, sample: benchkit.Sample) -> Any:
        return self._build()

    def check(self, design: benchkit.Design) -> None:
        from benchkit_plugins.methods.estimator_config import try_fitting

        try_fitting(self._build(), design)

    def identity(self) -> dict[str, Any]:
        """Also the source of estimators from outside scikit-learn, so that an edit to one recomputes its rows."""
        sources = {name: sha256(file.read_bytes()).hexdigest() for name, file in self._outside_modules().items()}
        return super().identity() | ({"sources": sources} if sources else {})

    def input_files(self) -> list[Path]:
        return [file for file in self._outside_modules().values() if file.suffix == ".py"]

    def software_versions(self) -> dict[str, str]:
        packages = {name.partition(".")[0] for name in self._outside_modules()}
        return {name: version(name) for package in sorted(packages) for name in _distributions().get(package, ())}

    def warm_up(self) -> None:
        self._build()

    def _build(self) -> Any:
        from benchkit_plugins.methods.estimator_config import build_classifier

        return build_classifier(self.estimator, self.params)

    def _outside_modules(self) -> dict[str, Path]:
        """The file of each module outside scikit-learn that defines a part of the estimator."""
        names = sorted({type(part).__module__ for part in parts(self._build())} - {"__main__"})
        files = {name: getattr(sys.modules.get(name), "__file__", None) for name in names}
        return {name: Path(file) for name, file in files.items() if file and name.partition(".")[0] != "sklearn"}


_distributions = cache(packages_distributions)


def _unfitted(value: Any) -> Any:
    """An option's value, with a clone in place of each estimator that was fitted: what it learnt is never used."""
    if type(value) is dict:
        return {key: _unfitted(item) for key, item in value.items()}
    if type(value) in (list, tuple):
        return type(value)(map(_unfitted, value))
    if isinstance(value, type) or not hasattr(value, "get_params"):
        return value
    from sklearn.base import clone

    fresh = clone(value)
    learnt = (vars(old).keys() - vars(new).keys() for old, new in zip(parts(value), parts(fresh), strict=False))
    return fresh if any(learnt) else value
