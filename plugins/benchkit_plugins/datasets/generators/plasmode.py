"""Real predictors with outcomes drawn from a known model."""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import benchkit
from benchkit import InputError
from benchkit_plugins.datasets.files.cache import derived, table_of
from benchkit_plugins.datasets.files.cohort_table import CohortTable
from benchkit_plugins.datasets.generators.clusters import Integers, clusters_of
from benchkit_plugins.datasets.generators.cohort_elsewhere import PlasmodeElsewhere
from benchkit_plugins.datasets.generators.cohort_generator import CohortGenerator
from benchkit_plugins.datasets.generators.file_estimates import (
    competing_follow_up,
    files_risk,
    fitted_truth,
    survival_curves,
)
from benchkit_plugins.datasets.generators.follow_up import FollowUp
from benchkit_plugins.datasets.generators.measured_population import MeasuredPopulation
from benchkit_plugins.datasets.generators.plasmode_remarks import (
    extreme_risk_remarks,
    patient_remarks,
    true_model_remark,
    uncertainty_remarks,
)
from benchkit_plugins.datasets.generators.population import (
    Coefficients,
    Population,
    competing_population,
    given_coefficients,
    population,
)
from benchkit_plugins.generators.calibrating import cumulative_hazard

MOST_EXACT_ROWS = 50_000
"""A larger file is validated on a sample of its rows."""

Patients = tuple[CohortTable, Population | MeasuredPopulation]


@dataclass(frozen=True, kw_only=True)
class Plasmode(CohortGenerator):
    """Resamples the predictors of your file and draws outcomes from a model fitted to it.

    Rows are drawn with replacement, so a sample can have any size. The population is the file's rows, each with
    its true risk or mean. For a binary outcome the model is logistic. With `continuous`, it is linear with normal
    errors. With `time`, it is a Cox model. With `competing`, each event has one, and the options that change the model
    change only the event's. The fit has linear terms only, and a ridge penalty that is chosen by approximate marginal
    likelihood. With `coefficients`, those replace the fitted slopes.

    With `patient`, whole patients are drawn, and their rows' outcomes are about as alike as they are in the file.
    """

    name = "plasmode"
    revision = 1
    population_changes = (*CohortGenerator.population_changes, "mean", "sd", "intercept", "where")

    coefficients: Coefficients | None = None
    """Your own log odds ratios, log hazard ratios or slopes, in the file's units, as in `{age:0.03,site:{Bern:-0.4}}`.
    Predictors and levels that you leave out get 0. By default they are fitted to the file."""
    intercept: float | None = None
    """Goes with `coefficients`, in place of `event_rate`. With `time`, the log cumulative baseline hazard at the
    horizon."""
    event_rate: float | None = None
    """The mean true risk, for which the intercept is solved. By default it is the file's."""
    c_statistic: float | None = None
    """The true model's c-statistic. All its coefficients are multiplied by the one number that gives this."""
    r2: float | None = None
    """For a continuous outcome, the true model's R². All its coefficients are multiplied by the one number that gives
    this, and the errors keep the size that they have in the file."""
    tied_times: bool = False
    """With `time`, events happen only at the file's own times, and so are tied as they are there. By default each
    falls between two of those times. Who has the event is the same either way. With one event, models are then
    validated on drawn times, since ties change the concordance and the calibration slope."""

    def __post_init__(self) -> None:
        super().__post_init__()
        self._refuse_if_continuous("event_rate", "c_statistic")
        if self.r2 is not None and not self.continuous:
            raise InputError("scenario.r2 goes with scenario.continuous. For an event, set scenario.c_statistic.")
        if self.r2 is not None and self.intercept is not None:
            raise InputError("scenario.r2 rescales the coefficients that scenario.intercept goes with. Set only one.")
        if self.event_rate is not None and not 0 < self.event_rate < 1:
            raise InputError(f"scenario.event_rate must lie between 0 and 1, not {self.event_rate}.")
        if self.c_statistic is not None and not 0.5 <= self.c_statistic < 1:
            raise InputError(f"scenario.c_statistic must be at least 0.5 and below 1, not {self.c_statistic}.")
        if self.tied_times and self.time is None:
            raise InputError("scenario.tied_times goes with scenario.time, the column with the length of follow-up.")
        if self.intercept is not None:
            if self.event_rate is not None:
                raise InputError("Set scenario.intercept or scenario.event_rate, not both.")
            if self.c_statistic is not None:
                raise InputError(
                    "scenario.c_statistic rescales the coefficients that scenario.intercept goes with. "
                    "Set scenario.event_rate in place of the intercept."
                )
            if self.coefficients is None:
                otherwise = "" if self.continuous else " Or set scenario.event_rate."
                raise InputError("scenario.intercept goes with scenario.coefficients." + otherwise)
            if not math.isfinite(self.intercept):
                raise InputError(f"scenario.intercept must be a finite number, not {self.intercept}.")

    def draw(self, source: benchkit.Source) -> benchkit.Draw:
        table, _ = self._shared(source)
        if (clusters := clusters_of(table)) is None:
            rows, groups = self._complete_rows(source, self._size(table)), None
        else:
            drawn, groups = clusters.draw(source.rng, self._size(table), replace=True)
            rows = self._with_outcomes(source, drawn, groups)
        return replace(self._as_developed_on(source, table, rows.X, rows.y), groups=groups)

    def draw_validation(self, source: benchkit.Source, size: int) -> benchkit.Rows:
        rows = self._complete_rows(source, size)
        return replace(rows, X=self._as_validated_on(source, rows.X))

    def exact_points(self, source: benchkit.Source, model: benchkit.Model) -> benchkit.Points | None:
        if self._validates_with_error:
            return self._as_measured.exact_points(source, model)
        rows = self._exact_rows(source)
        if rows is None:
            return None
        kind = source.shared("kind", lambda _: self.design().kind)
        return kind.points(model, kind.expected(rows))

    def other_population(self, change: benchkit.PopulationChange) -> benchkit.DataGenerator:
        return PlasmodeElsewhere(*self._apart_from_error(change))

    def _exact_rows(self, source: benchkit.Source, elsewhere: Patients | None = None) -> benchkit.Rows | None:
        """All the rows of the file, or of `elsewhere`, with their true risks."""
        table, known = elsewhere or self._shared(source)
        if table.n_rows > MOST_EXACT_ROWS or (self.missing_in_validation and self.missing_rate):
            return None
        if self.tied_times and table.competing is None:
            return None  # the metrics of times work from true hazards as if no times were tied
        # The arrays are read-only, since every model of every replicate is handed the same ones.
        X = benchkit.read_only(derived(table, "X", lambda: table.X(slice(None))))
        if isinstance(known, MeasuredPopulation):
            return known.rows(X, slice(None))
        risk = benchkit.read_only(known.risk)
        rows = benchkit.Rows(X, risk, risk, self.horizon)
        if known.hazard is not None and known.competing_hazard is None:
            rows = replace(rows, true_hazard=known.hazard, uncensored=self._follow_up(source).uncensored)
        return rows

    def truth(self, source: benchkit.Source) -> benchkit.Truth | None:
        """With competing risks, no coefficients give the true risks."""
        return None if self.competing else self._shared(source)[1].truth

    def identity(self) -> dict[str, Any]:
        identity = super().identity()
        if self.coefficients is not None:
            coef, shift = given_coefficients(table_of(self), self.coefficients)
            identity["coefficients"] = coef.tolist()
            if self.intercept is not None:
                identity["intercept"] = self.intercept + shift
        if self.tied_times:
            identity["tied_times"] = True
        targets = {"event_rate": self.event_rate, "c_statistic": self.c_statistic, "r2": self.r2}
        return identity | {option: value for option, value in targets.items() if value is not None}

    def _complete_rows(self, source: benchkit.Source, size: int) -> benchkit.Rows:
        table, _ = self._shared(source)
        return self._with_outcomes(source, source.rng.integers(table.n_rows, size=size), None)

    def _with_outcomes(
        self, source: benchkit.Source, rows: Integers, groups: Integers | None, elsewhere: Patients | None = None
    ) -> benchkit.Rows:
        """These rows of the file or of `elsewhere`. `groups` has each one's patient, if a patient may have several."""
        table, known = elsewhere or self._shared(source)
        if isinstance(known, MeasuredPopulation):
            return known.rows(table.X(rows), rows, known.errors(source.rng, len(rows), groups))
        clusters = None if groups is None else clusters_of(table)
        luck_of = slice(None) if clusters is None or groups is None else clusters.shared_luck(source.rng, groups)
        risk = known.risk[rows]
        if known.hazard is None:
            return benchkit.Rows(table.X(rows), (source.rng.random(len(rows))[luck_of] < risk).astype(float), risk)
        if known.competing_hazard is not None:
            hazards = known.hazard[rows], known.competing_hazard[rows]
            first_events = competing_follow_up(self._shared(source)[0]).draw(
                source.rng, *hazards, luck_of, self.tied_times
            )
            return benchkit.Rows(table.X(rows), first_events, risk, self.horizon)
        follow_up, hazard = self._follow_up(source), known.hazard[rows]
        y = follow_up.draw(source.rng, hazard, luck_of, self.tied_times)
        if self.tied_times:
            return benchkit.Rows(table.X(rows), y, risk, self.horizon)
        return benchkit.Rows(table.X(rows), y, risk, self.horizon, true_hazard=hazard, uncensored=follow_up.uncensored)

    def _follow_up(self, source: benchkit.Source) -> FollowUp:
        table, known = self._shared(source)
        assert isinstance(known, Population) and known.hazard is not None
        hazard = known.hazard
        return source.shared("follow-up", lambda _: FollowUp(survival_curves(table), hazard))

    def _population_of(self, others: CohortTable, added: float) -> Population | MeasuredPopulation:
        """Other rows under the same true model, with this much added to its intercept."""
        table = table_of(self)
        if self.continuous:
            return self._measured_population(table).among(others, added)
        known = self._population(table)
        there = population(others, known.truth.coef, known.truth.intercept + added, math.nan)
        if known.competing_hazard is None:
            return there
        assert there.hazard is not None
        follow_up = competing_follow_up(table)
        # The competing event's intercept is not kept, so its hazards are worked out relative to the first row's.
        log_ratio = others.signal(follow_up.competing_fit.coef) - table.X(slice(1))[0] @ follow_up.competing_fit.coef
        competing_hazard = cumulative_hazard(math.log(known.competing_hazard[0]) + log_ratio)
        return replace(
            there, risk=follow_up.incidence(there.hazard, competing_hazard), competing_hazard=competing_hazard
        )

    def _shared(self, source: benchkit.Source) -> Patients:
        known = self._measured_population if self.continuous else self._population
        return source.shared("population", lambda _: (table := table_of(self), known(table)))

    def _measured_population(self, table: CohortTable) -> MeasuredPopulation:
        options = self.coefficients, self.intercept, self.r2
        return derived(table, repr(("measured", *options)), lambda: MeasuredPopulation.of(table, *options))

    def _population(self, table: CohortTable) -> Population:
        def build() -> Population:
            if self.coefficients is None:
                coef, shift = fitted_truth(table).coef, 0.0
            else:
                coef, shift = given_coefficients(table, self.coefficients)
            intercept = None if self.intercept is None else self.intercept + shift
            targets = intercept, self.event_rate or files_risk(table), self.c_statistic
            if table.competing is not None:
                return competing_population(table, competing_follow_up(table), coef, *targets)
            return population(table, coef, *targets)

        return derived(table, self._truth_options, build)

    @property
    def _truth_options(self) -> str:
        return repr((self.coefficients, self.intercept, self.event_rate, self.c_statistic))

    def _mean_risk(self, table: CohortTable) -> float:
        if self.intercept is None:
            return self.event_rate or files_risk(table)
        rate = derived(table, repr(("rate", self.coefficients, self.intercept)), self._population(table).risk.mean)
        if not 1e-9 < rate < 1 - 1e-9:
            raise InputError(
                f"scenario.intercept and scenario.coefficients give every row a risk of {rate:.0f}. "
                "Check the predictors' units, or set scenario.event_rate in place of the intercept."
            )
        return float(rate)

    def _rate(self, table: CohortTable) -> float:
        """Censoring hides the same share of the events as in the file. With competing risks it is worked out."""
        if table.competing is not None:
            known, follow_up = self._population(table), competing_follow_up(table)
            assert known.hazard is not None and known.competing_hazard is not None
            observed = partial(follow_up.incidence, known.hazard, known.competing_hazard, follow_up.uncensored)
            return derived(table, f"observed rate {self._truth_options}", lambda: float(observed().mean()))
        return self._mean_risk(table) * (super()._rate(table) / files_risk(table))

    def _remarks(self, table: CohortTable) -> list[str]:
        origin = "fitted to the file" if self.coefficients is None else "your coefficients"
        origin += ", then scaled" * (self.c_statistic is not None or self.r2 is not None)
        if self.continuous:
            return self._measured_population(table).remarks(table, origin)
        known, rate = self._population(table), self._mean_risk(table)
        lines = [true_model_remark(table, known, rate, origin)]
        if self.coefficients is None:
            lines += uncertainty_remarks(table, known, rate, is_scaled=self.c_statistic is not None)
        return lines + patient_remarks(table) + extreme_risk_remarks(table, known)
