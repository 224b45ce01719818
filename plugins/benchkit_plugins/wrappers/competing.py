"""Models of competing risks, made of models of a time to one event."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

import benchkit
from benchkit_plugins.inner_models import Floats, chosen_by
from benchkit_plugins.outcomes.competing_risks import CompetingRisks, FirstEvents
from benchkit_plugins.outcomes.incidence import Incidence, baseline_shares
from benchkit_plugins.outcomes.time_to_event import TimeToEvent
from benchkit_plugins.wrappers.wrapper import Wrapper

_NO_COMPETING_EVENT = "no event competes"
_MOST_LOG_HAZARD = 300.0


@dataclass(frozen=True)
class OfOneEvent(Wrapper):
    """Hands `base` a time to one event. It takes such an outcome too, so that a sweep can start from no competition."""

    outcome_kinds = (TimeToEvent.name, CompetingRisks.name)

    def inner_design(self, design: benchkit.Design) -> benchkit.Design:
        return replace(design, outcome=None)

    def _fit_to(self, sample: benchkit.Sample, y: benchkit.Survival) -> Any:
        return sample.fit(self.base, y=y, outcome=TimeToEvent())


@dataclass(frozen=True)
class Censored(OfOneEvent):
    """Fits `base` with the competing event taken for censoring, which overstates every risk.

    Its risks are those of a world in which the competing event cannot happen. It is here to show the harm.
    """

    name = "censored"
    revision = 1

    def fit(self, sample: benchkit.Sample) -> benchkit.Model:
        if isinstance(sample.y, FirstEvents):
            return self._fit_to(sample, sample.y.to_event)
        sample.note_idle(_NO_COMPETING_EVENT)
        return sample.fit(self.base)


@dataclass(frozen=True)
class CauseSpecific(OfOneEvent):
    """Fits `base` to the event and to the competing event, and combines the two into the cumulative incidence.

    Each fit takes the other event for censoring, and gives a patient's cumulative hazard by the horizon. That is spread
    over time as the sample's baseline hazard is. What the second fit chose is stored with the prefix `competing_`.
    """

    name = "cause_specific"
    revision = 1

    def fit(self, sample: benchkit.Sample) -> benchkit.Model:
        if not isinstance(sample.y, FirstEvents):
            sample.note_idle(_NO_COMPETING_EVENT)
            return sample.fit(self.base)
        assert sample.horizon is not None
        followed = sample.y.until(sample.horizon)
        if not followed.event.any():
            raise benchkit.FitError("there is no event by the horizon, so every risk would be 0")
        event, competing = self._fit_to(sample, sample.y.to_event), None
        if followed.to_competing.event.any():
            try:
                competing = self._fit_to(sample, sample.y.to_competing)
            except benchkit.FitError as error:
                raise benchkit.FitError(f"for the competing event, {error}") from error
        else:
            sample.note_idle(_NO_COMPETING_EVENT)
        shares = baseline_shares(followed.to_event, _hazard(event, sample.X))
        competing_shares = baseline_shares(followed.to_competing, _hazard(competing, sample.X))
        chosen = chosen_by(event) | {f"competing_{name}": value for name, value in chosen_by(competing).items()}
        return CauseSpecificModel(event, competing, Incidence.of(shares, competing_shares), chosen)


@dataclass(frozen=True, eq=False)
class CauseSpecificModel:
    """A model of each event's hazard."""

    event: Any
    competing: Any
    """None if nobody in the sample had the competing event by the horizon."""
    incidence: Incidence
    chosen: Mapping[str, float]

    def predict_risk(self, X: Any) -> Floats:
        rows = np.asarray(X, dtype=np.float64)
        return self.incidence(_hazard(self.event, rows), _hazard(self.competing, rows))


def _hazard(model: Any, X: Floats) -> Floats:
    """Each row's cumulative hazard by the horizon. Without a model it is 0."""
    if model is None:
        return np.zeros(len(X))
    if benchkit.LinearModel.describes(model):
        return np.exp(model.linear_predictor(X).clip(-_MOST_LOG_HAZARD, _MOST_LOG_HAZARD))
    bound = benchkit.Points.RISK_BOUND
    return -np.log1p(-TimeToEvent().predict(model, X.copy()).clip(bound, 1 - bound))
