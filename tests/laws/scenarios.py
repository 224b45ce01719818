"""The samples that the laws are tried on: every registered generator, asked for the same few truths."""

import tempfile
from dataclasses import dataclass, replace
from functools import cache, cached_property, lru_cache
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri

from benchkit._config.suitability import solver_for
from benchkit._frozen.stream_keys import stream_key
from benchkit._registry.options import build, hints
from benchkit._runner.streams import Streams

from .methods import registry

SEED = 1
VALIDATION_ROWS = 1000
SMALLEST_COHORT = 2500
VISITS = 2
"""The rows of each patient, in a cohort that names its patients."""

NEEDED = {"normal": {"fixed_events": False}}
"""Options beyond those that state the truth. A generator with the option `file` is given a simulated cohort."""
NEEDED_FOR_OUTCOME = {
    "survival": {"censoring": 0.2},
    "competing_risks": {"censoring": 0.2, "competing_rate": 0.3},
}
"""By kind of outcome, what to ask of each simulator that has such an option."""
COHORT_OPTIONS = {
    "survival": {"outcome": "event", "time": "time"},
    "competing_risks": {"outcome": "status", "time": "time", "competing": [2]},
    "continuous": {"continuous": True},
}
"""By kind of outcome, the options that read a file with its `Outcome.columns`. By default, the outcome is `y`."""
NO_SIMULATION = {"whole_cohort"}
"""Generators that draw no samples, and have no truth."""
ALL_NORMAL = {"normal"}
"""Generators that refuse binary and categorical predictors."""
GAPS = {"missing_rate": 0.3, "missing_given": "x1", "missing_odds_ratio": 1.5}
"""Missing at random."""

_cohorts = cache(lambda: tempfile.TemporaryDirectory(prefix="benchkit-laws-"))


@dataclass(frozen=True)
class Truth:
    """A linear truth, and the size of the samples from it."""

    columns: int
    c_statistic: float
    event_rate: float
    correlation: float
    patients: int
    gaps_everywhere: bool = False
    """Whether any gaps are in every predictor but the first, and not just in two."""

    def gaps(self):
        return GAPS if self.gaps_everywhere else GAPS | {"missing_in": ("x2", f"x{self.columns - 1}")}

    def options(self, all_normal):
        """The last three columns are a binary predictor and a category, where the generator has those."""
        last = [{"coef": 2.0, "prevalence": 0.4}, {"coef": (2.0, -2.0), "shares": (0.4, 0.3, 0.3)}]
        variance = 2 * ndtri(self.c_statistic) ** 2  # of log odds that are normal and have this c-statistic
        return {
            "r2": float(variance / (variance + np.pi**2 / 3)),
            "predictors": [1.0] * self.columns if all_normal else [1.0] * (self.columns - 3) + last,
            "c_statistic": self.c_statistic,
            "event_rate": self.event_rate,
            "correlation": self.correlation,
            "sample_size": self.patients,
        }


class Generator(NamedTuple):
    name: str
    repeats_patients: bool = False

    def __str__(self):
        return self.name + (":patient" if self.repeats_patients else "")

    @property
    def cls(self):
        return registry().find("generator", self.name)

    @property
    def reads_a_file(self):
        return "file" in hints(self.cls)


def generators():
    plain = [Generator(entry.name) for entry in registry().entries("generator") if entry.name not in NO_SIMULATION]
    return plain + [Generator(generator.name, True) for generator in plain if "patient" in hints(generator.cls)]


def registered_outcomes():
    return [entry.name for entry in registry().entries("outcome")]


@cache
def outcome_kinds(generator):
    """A cohort can have any kind of outcome that some generator simulates."""
    return [kind for kind, simulators in _simulators().items() if generator.reads_a_file or generator in simulators]


@cache
def _simulators():
    """By kind of outcome, the generators that need no file."""
    found = {}
    for kind, generator in product(registered_outcomes(), generators()):
        if not generator.reads_a_file:
            design = _simulated(generator, kind, Truth(5, 0.7, 0.3, 0.0, 100), {}).design()
            if design.kind.name == kind:
                found.setdefault(kind, []).append(generator)
    return found


def _simulated(generator, outcome, truth, more):
    stated = truth.options(all_normal=generator.name in ALL_NORMAL) | NEEDED_FOR_OUTCOME.get(outcome, {})
    options = {option: value for option, value in stated.items() if option in hints(generator.cls)}
    return build(generator.cls, options | NEEDED.get(generator.name, {}) | more, registry())


@dataclass(frozen=True, eq=False)
class Scenario:
    """One generator's samples from one truth. Gaps change nothing else in a sample."""

    source: Generator
    outcome: str
    truth: Truth
    gaps: bool

    @cached_property
    def generator(self):
        gaps = self.truth.gaps() if self.gaps else {}
        if not self.source.reads_a_file:
            return _simulated(self.source, self.outcome, self.truth, gaps)
        visits = VISITS if self.source.repeats_patients else 1
        cohort = replace(self.truth, patients=max(SMALLEST_COHORT, self.truth.patients * 5 // 4))
        options = _cohort(self.outcome, cohort, visits) | {"sample_size": self.truth.patients * visits}
        return build(self.source.cls, options | NEEDED.get(self.source.name, {}) | gaps, registry())

    @cached_property
    def design(self):
        return self.generator.design()

    @property
    def kind(self):
        return self.design.kind

    @cached_property
    def solver(self):
        return solver_for(self.design, build(registry().find("solver", "fast"), {}))

    @cached_property
    def streams(self):
        return Streams(SEED, self.solver, stream_key(self.generator))

    @cached_property
    def validation(self):
        """Complete rows with their true risks. Where the generator does not know them, its file's simulator does."""
        rows = self.generator.draw_validation(self.streams.source("validation"), VALIDATION_ROWS)
        if rows is None:
            simulator = _simulator_of_cohorts(self.outcome, self.truth)
            rows = simulator.draw_validation(self.streams.source("validation"), VALIDATION_ROWS)
        return rows

    @cached_property
    def new_rows(self):
        """The same rows' predictors, with the gaps of a sample if it has any."""
        gaps = np.isnan(self.sample(0).X)
        return np.where(np.resize(gaps, self.validation.X.shape), np.nan, self.validation.X)

    def without_gaps(self):
        return scenario_of(self.source, self.outcome, self.truth, False)

    def sample(self, replicate):
        """What a run would hand to a method."""
        draw = _draw(self, replicate)
        return self.sample_of(draw.X, draw.y, draw.groups, replicate)

    def sample_of(self, X, y, groups, replicate):
        groups = None if groups is None else np.unique(groups, return_inverse=True)[1]
        sample = self.streams.sample(X, y, "method", replicate, self.streams.splitter(replicate, len(y), groups))
        design = self.design
        return replace(
            sample,
            predictor_names=design.predictor_names,
            horizon=design.horizon,
            groups=groups,
            terms=design.terms,
            outcome=design.outcome,
        )


scenario_of = cache(Scenario)


@lru_cache(maxsize=2000)
def _draw(scenario, replicate):
    return replace(scenario.generator.draw(scenario.streams.source("sample", replicate)), held_out=None)


def _simulator_of_cohorts(outcome, truth):
    generator = next(each for each in _simulators()[outcome] if each.name not in ALL_NORMAL)
    return scenario_of(generator, outcome, replace(truth, patients=200), False).generator


@cache
def _cohort(outcome, truth, visits):
    """Writes a file, and returns the options that read it. A patient's visits differ a little in each measurement."""
    simulator, patients = _simulator_of_cohorts(outcome, truth), truth.patients
    source = Streams(SEED, None, f"cohort/{outcome}/{truth}").source("rows")
    rows = simulator.draw_validation(source, patients)
    patient = np.repeat(np.arange(patients), visits)
    X, measurements = rows.X[patient], truth.columns - 3
    if visits > 1:
        X[:, :measurements] += 0.02 * source.rng.standard_normal((len(X), measurements))
    table = {f"x{column + 1}": X[:, column].round(6) for column in range(measurements + 1)}
    table[f"x{measurements + 2}"] = np.array(["a", "b", "c"])[(X[:, -2:] @ [1, 2]).astype(int)]
    design = simulator.design()
    columns, options = dict(design.kind.columns(rows.y[patient])), {"outcome": "y"} | COHORT_OPTIONS.get(outcome, {})
    if design.horizon is not None:
        options["horizon"] = design.horizon
    if visits > 1:
        columns, options = columns | {"id": patient}, options | {"patient": "id"}
    file = Path(tempfile.mkdtemp(dir=_cohorts().name)) / "cohort.csv"
    pd.DataFrame(table | columns).to_csv(file, index=False)
    return options | {"file": str(file)}
