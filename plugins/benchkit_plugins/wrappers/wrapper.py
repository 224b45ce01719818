"""What the methods that wrap another share."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import benchkit
from benchkit_plugins.methods.ml import MaximumLikelihood


@dataclass(frozen=True)
class Wrapper(benchkit.Method):
    """Takes what its base takes, unless it says otherwise."""

    base: benchkit.Method = field(default_factory=MaximumLikelihood)
    """The method inside: a name such as `ridge`, or an entry such as `{name:ridge,n_folds:5}`."""

    @property
    def takes_missing(self) -> bool:
        return self.fills_missing or self.base.takes_missing

    @property
    def outcome_kinds(self) -> Sequence[str]:
        # A base that does not take the outcome is refused in its own name.
        return ("binary", "survival", "continuous")


def check_fold_count(method: benchkit.Method, n_folds: int, design: benchkit.Design) -> None:
    """Raise `InputError` if such samples have fewer rows than folds."""
    if n_folds > design.sample_size:
        raise benchkit.InputError(
            f"{method.name!r} cannot split {design.sample_size} rows into {n_folds} folds. Lower its n_folds."
        )


def training_design(design: benchkit.Design, n_folds: int) -> benchkit.Design:
    """That of the rows outside the largest fold."""
    size = design.sample_size * (n_folds - 1) // n_folds
    return replace(design, sample_size=size, events=design.events and design.events * (n_folds - 1) / n_folds)
