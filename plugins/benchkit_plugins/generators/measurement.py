"""Measurement error: in place of a true value x, a model sees offset + scale × x + a normal error."""

from abc import abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

import benchkit
from benchkit_plugins.generators.by_predictor import ByPredictor, Columns, checked_by_predictor
from benchkit_plugins.generators.quantities import Floats

NEUTRAL = {"offset": 0.0, "scale": 1.0, "noise": 0.0}
"""The parts of a measurement, each with the value at which it changes nothing."""
_OPTIONS = (*(f"measurement_{part}" for part in NEUTRAL), "measurement_in_validation")


@dataclass(frozen=True, eq=False)
class Measurement:
    """Each part has a number for each column of X."""

    offset: Floats
    scale: Floats
    noise: Floats

    @classmethod
    def of(cls, change: benchkit.PopulationChange, n_columns: int) -> Self:
        return cls(*(np.array(getattr(change, part) or [neutral] * n_columns) for part, neutral in NEUTRAL.items()))

    @cached_property
    def has_error(self) -> bool:
        return any((getattr(self, part) != neutral).any() for part, neutral in NEUTRAL.items())

    def without_noise(self, X: Floats) -> Floats:
        return self.offset + self.scale * X if self.has_error else X

    def taken(self, rng: np.random.Generator, X: Floats) -> Floats:
        """What is seen of these true values. The errors come from a child of `rng`, and so change no other draw."""
        seen, noisy = self.without_noise(X), np.flatnonzero(self.noise)
        if len(noisy):
            seen[:, noisy] += self.noise[noisy] * rng.spawn(1)[0].standard_normal((len(noisy), len(X))).T
        return seen

    def through(self, model: benchkit.LinearModel) -> tuple[float, Floats, float]:
        """A model's intercept and coefficients on the true values, and the SD that noise adds to its predictions."""
        intercept = model.intercept + float(model.coef @ self.offset)
        return intercept, model.coef * self.scale, float(np.linalg.norm(model.coef * self.noise))


@dataclass(frozen=True, kw_only=True)
class WithMeasurementError(benchkit.DataGenerator):
    """The options of a generator whose predictors may be measured with error. None changes the underlying draws."""

    measurement_noise: ByPredictor | None = None
    """The SD of a normal error in the development sample's values, in the predictors' own units: one number for all
    continuous predictors, or as in {x1:0.5}. Outcomes and gaps follow the true values."""
    measurement_offset: ByPredictor | None = None
    """Added to each measured value, in the same forms."""
    measurement_scale: ByPredictor | None = None
    """Multiplies each true value before the offset and the noise are added, in the same forms."""
    measurement_in_validation: bool = False
    """Whether validation rows are measured in the same way. By default they hold the true values."""

    def _check_measurement(self) -> None:
        for part in NEUTRAL:
            option = f"measurement_{part}"
            limits = {"least": 0.0} if part == "noise" else {}
            object.__setattr__(self, option, checked_by_predictor(option, getattr(self, option), **limits))

    def identity(self) -> dict[str, Any]:
        """No error is no setting, so a sweep may start from 0."""
        idle = {f"measurement_{part}" for part, it in NEUTRAL.items() if getattr(self, f"measurement_{part}") == it}
        return {option: value for option, value in super().identity().items() if option not in idle}

    def stream_identity(self) -> dict[str, Any]:
        return {option: value for option, value in super().stream_identity().items() if option not in _OPTIONS}

    @abstractmethod
    def _columns(self) -> Columns:
        """Those of X."""

    def _error(self) -> dict[str, Any]:
        """The parts of the measurement that the options set, each with a number for each column."""
        return {
            part: self._columns().amounts(f"measurement_{part}", given, neutral)
            for part, neutral in NEUTRAL.items()
            if (given := getattr(self, f"measurement_{part}")) not in (None, neutral)
        }

    def _measured(self, rng: np.random.Generator, X: Floats) -> Floats:
        """A development sample's values as methods see them."""
        if not (error := self._error()):
            return X
        return Measurement.of(benchkit.PopulationChange(**error), X.shape[1]).taken(rng, X)

    @cached_property
    def _validates_with_error(self) -> bool:
        return self.measurement_in_validation and bool(self._error())

    def _apart_from_error(self, change: benchkit.PopulationChange) -> tuple[Self, benchkit.PopulationChange]:
        """The generator with true values in its validation rows, and the change with any error that those had."""
        if not self._validates_with_error:
            return self, change
        kept = {part: amounts for part, amounts in self._error().items() if getattr(change, part) is None}
        return self._with_true_validation, replace(change, **kept)

    @cached_property
    def _with_true_validation(self) -> Self:
        return replace(self, measurement_in_validation=False)

    @cached_property
    def _as_measured(self) -> benchkit.DataGenerator:
        """With `_validates_with_error`, the population that is validated on: its own, with nothing else changed."""
        return self.other_population(benchkit.PopulationChange())
