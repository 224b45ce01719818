"""The contract of a method."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar

from benchkit._contracts.generator import Design
from benchkit._contracts.model import Model
from benchkit._contracts.plugin import Plugin, inner_plugins
from benchkit._contracts.sample import Sample


@dataclass(frozen=True)
class Method(Plugin, ABC):
    """A way to fit a prediction model.

    An option of the type `Method` is another method, which `sample.fit` fits.
    """

    fills_missing: ClassVar[bool] = False
    """True for a method that hands complete rows to the methods in its options, whatever it was given."""
    fold_option: ClassVar[str] = "n_folds"
    """The option, if it has one, that holds its number of folds. Folds that are given to `benchkit.fit` set it."""
    plain_fits_only: ClassVar[bool] = False
    """True if it asks the solver for nothing but its first four methods, so that a first run has less to compile.

    It speaks for the class that declares it, and not for a subclass or for the methods in its options.
    """

    @abstractmethod
    def fit(self, sample: Sample) -> Model:
        """Return a model and keep no state. Raise `FitError` if this sample has none."""

    def check(self, design: Design) -> None:
        """Raise `InputError` if the options cannot work at this size. Called before any work starts."""

    @property
    def takes_missing(self) -> bool:
        """Whether X may hold NaN, in `fit` and in its model's `predict_risk`. Declare it as `takes_missing = True`."""
        return self.fills_missing

    @property
    def makes_own_folds(self) -> bool:
        """Whether it cannot use the folds that it is handed. `benchkit.fit` then refuses any that it is given."""
        return False

    @property
    def outcome_kinds(self) -> Sequence[str]:
        """The names of the kinds of outcome that it takes, as in `outcome_kinds = ("binary", "survival")`."""
        return ("binary",)

    def inner_design(self, design: Design) -> Design:
        """The design of the samples that it hands to the methods in its options. They are checked against this."""
        return replace(design, missing=False, incomplete=None) if self.fills_missing else design

    def parameters_fitted(self, design: Design) -> int:
        """How many predictor parameters it considers in such samples, as the formulas for a sample size count them.

        By default that is the number of columns, or the most that a method in its options fits.
        """
        inner = [method for _, method in inner_plugins(self) if isinstance(method, Method)]
        counts = [method.parameters_fitted(self.inner_design(design)) for method in inner]
        return max(counts, default=design.n_predictors)

    @classmethod
    def corrections_since_revision(cls, options: Mapping[str, Any], design: Design) -> Sequence[str]:
        """A short text for each correction that changed the results of these options, and not of all.

        Stored rows that were made before a correction are outdated, and its text tells the user why. The text also
        identifies the correction, so never reword one. `options` are as in config, defaults included.
        Of `design`, only the sizes and the horizon are known.
        """
        return ()
