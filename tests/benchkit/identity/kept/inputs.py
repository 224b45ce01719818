"""The data that the cases run on. Add to it, but change nothing: the kept numbers rest on it."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator

import benchkit

NAMES = ("age", "marker", "dose", "smoker", "site_b", "site_c", "noise")
TERMS = (0, 1, 2, 3, 4, 4, 5)
HORIZON = 2.0


@dataclass(frozen=True)
class Data:
    X: np.ndarray
    y: Any
    new_rows: np.ndarray
    groups: np.ndarray | None = None
    outcome: benchkit.Outcome | None = None

    @property
    def design(self):
        is_survival, is_named = hasattr(self.y, "time"), self.X.shape[1] == len(NAMES)
        events = self.outcome.events(self.y) if self.outcome else getattr(self.y, "event", self.y)
        return benchkit.Design(
            sample_size=len(self.X),
            n_predictors=self.X.shape[1],
            events=None if events is None else float(events.sum()),
            predictor_names=NAMES if is_named else None,
            horizon=HORIZON if is_survival else None,
            missing=bool(np.isnan(self.X).any()),
            terms=TERMS if is_named else None,
            indicators=tuple(bool(np.isin(column[~np.isnan(column)], (0, 1)).all()) for column in self.X.T),
            outcome=self.outcome,
        )


DATA_SETS = {
    # Correlated predictors in their own units, of which one has a heap at 0 and one is a category. Few events.
    "mixed": {},
    # The same with a time to event: tied times, and censoring before and after the horizon.
    "censored": {"survival": True},
    "untied": {"survival": True, "tied": False},
    "gaps": {"gaps": True},
    "censored_gaps": {"survival": True, "gaps": True},
    # Some patients have two or three rows.
    "groups": {"groups": True},
    "censored_groups": {"survival": True, "groups": True},
    # No predictor matters, so models are empty and slopes negative.
    "noise": {"strength": 0.0},
    # Few rows, most of them events.
    "small": {"size": 70, "intercept": 0.6},
    # Every smoker has the event.
    "separated": {"separated": True},
    # One more column is constant, and one is a multiple of another.
    "redundant": {"redundant": True},
    # The predictors of `mixed`, with a continuous outcome.
    "measured": {"measured": True},
    "measured_gaps": {"measured": True, "gaps": True},
}
RARE_DATA_SETS = {
    # One patient's risk is 1 to the last digit, but nothing is separated.
    "outlier": {"outlier": True},
    # No smoker has the event.
    "censored_separated": {"survival": True, "separated": True},
    # One predictor has a heap at each end.
    "heaped": {"heaped": True},
    # Too few rows to impute each predictor from all the others.
    "tiny_gaps": {"size": 24, "intercept": -0.5, "gaps": True},
    # The times of `censored`, where two in three of those who were lost have a competing event instead.
    "competing": {"survival": True, "competing": True},
    "competing_gaps": {"survival": True, "competing": True, "gaps": True},
}
"""Only the cases that name these are fitted to them."""


@cache
def data(name):
    return _made(**(DATA_SETS | RARE_DATA_SETS)[name])


def _made(
    size=160,
    strength=1.0,
    intercept=-1.9,
    survival=False,
    tied=True,
    gaps=False,
    groups=False,
    separated=False,
    redundant=False,
    outlier=False,
    heaped=False,
    competing=False,
    measured=False,
):
    rng, n_new = np.random.default_rng(11), 4
    X, signal = _patients(rng, size + n_new)
    signal = intercept + strength * signal[:size]
    y = (rng.random(size) < 1 / (1 + np.exp(-signal))).astype(float)
    smokes = X[:size, NAMES.index("smoker")] == 1
    if separated:
        y[smokes] = 1
    if survival:
        time, lost = rng.exponential(np.exp(-signal)), rng.exponential(4, size)
        followed = np.minimum(time, lost)
        event = (time <= lost) & ~(separated & smokes)
        y = benchkit.Survival(np.ceil(4 * followed) / 4 if tied else followed, event)
    if outlier:
        X[np.argmax(y), NAMES.index("age")] = 999
    if heaped:
        X[:, 1] = X[:, 1].clip(-0.8, 0.8)
    if redundant:
        X = np.column_stack([X, np.full(len(X), 3.0), 2 * X[:, 1]])
    if gaps:
        for columns in [0], [1], [3], [4, 5]:
            X[np.ix_(rng.random(len(X)) < 0.12, columns)] = np.nan
        X[size, 0] = X[size + 1, [1, 3]] = X[size + 2, [4, 5]] = np.nan
    if measured:
        y = 130 + 9 * signal + rng.normal(0, 15, size)
        return Data(X[:size], y, X[size:], outcome=benchkit.find_outcome("continuous"))
    if competing:
        kind = benchkit.find_outcome("competing_risks")
        status = np.where(y.event, 1, np.resize([2, 2, 0], size))
        return Data(X[:size], kind.given({"time": y.time, "status": status}), X[size:], outcome=kind)
    if not groups:
        return Data(X[:size], y, X[size:])
    patient = rng.permutation(np.concatenate([np.arange(size), np.arange(40), np.arange(15)]))
    visits = X[patient]
    visits[:, 1] += rng.normal(0, 0.2, len(patient))
    return Data(visits, y[patient], X[size:], patient)


def _patients(rng, size):
    """Their predictors, and their true log odds less the intercept."""
    latent = 0.8 * rng.normal(size=(size, 6)) + 0.6 * rng.normal(size=(size, 1))
    latent[:, 1] *= -1
    dose, smoker, site = np.maximum(latent[:, 2] + 0.5, 0), latent[:, 3] > 0.4, np.digitize(latent[:, 4], [-0.2, 0.6])
    X = np.column_stack([60 + 10 * latent[:, 0], latent[:, 1], 5 * dose, smoker, site == 1, site == 2, latent[:, 5]])
    curve = 0.3 * latent[:, 0] ** 2
    return X, 0.8 * latent[:, 0] + curve + 0.45 * latent[:, 1] + 0.3 * dose + 0.6 * smoker - 0.5 * (site == 2)


@cache
def wide_data(survival):
    """More columns than rows, which the fast solver fits with other kernels."""
    rng = np.random.default_rng(12)
    X = rng.normal(size=(45, 52)) + 0.5 * rng.normal(size=(45, 1))
    time = rng.exponential(3 * np.exp(X[:, 1] - X[:, 0]))
    y = benchkit.Survival(time, rng.random(45) < 0.7) if survival else (time < 2).astype(float)
    return Data(X, y, X[:4])


@cache
def plain_data(outcome):
    """Four independent normal predictors: X, y and the keywords of `benchkit.fit`."""
    rng = np.random.default_rng(5)
    X = rng.normal(size=(120, 4))
    signal = X @ [0.9, -0.6, 0.3, 0]
    if outcome == "binary":
        return X, (rng.random(120) < 1 / (1 + np.exp(0.5 - signal))).astype(float), {}
    time, lost = rng.exponential(np.exp(-signal)), rng.exponential(3, size=120)
    return X, benchkit.Survival(np.minimum(time, lost), time <= lost), {"horizon": 1.0}


@dataclass(frozen=True)
class Curved(benchkit.Method):
    """A method to put inside another. Its model is not linear, and depends on the folds that it is handed."""

    name = "curved"
    revision = 1
    outcome_kinds = ("binary", "survival")

    def fit(self, sample):
        penalty, lambdas = benchkit.Penalty(l2=1), [0.3, 0.1, 0.03, 0.01]
        search = sample.solver.cross_validate(_with_square(sample.X), sample.y, penalty, sample.split(3), lambdas)
        return CurvedModel(search.model, {"deviance": float(search.deviance.min())})


@dataclass(frozen=True)
class CurvedModel:
    linear: benchkit.LinearModel
    chosen: dict

    def predict_risk(self, X):
        return self.linear.predict_risk(_with_square(np.asarray(X)))


def _with_square(X):
    return np.column_stack([X, X[:, 0] ** 2])


class CurvesByAge(BaseEstimator):
    """Survival curves in scikit-survival's style, which need not be installed. One step lies at the horizon."""

    def fit(self, X, y):
        self.unique_times_ = np.unique(y["time"][y["event"]])
        self.hazard_ = np.array([np.mean(y["event"] & (y["time"] <= time)) for time in self.unique_times_])
        return self

    def predict_survival_function(self, X, return_array):
        return np.exp(-np.outer(np.exp(X[:, 0] / 60 - 1), self.hazard_))


def write_files(kind, name):
    """Write, in the current folder, the files that this plugin's cases name. Those in files/ are copied there."""
    for file in Path(__file__).with_name("files").iterdir():
        Path(file.name).write_bytes(file.read_bytes())
    if kind == "generator":
        _write_cohorts()


def _write_cohorts():
    X, y, _ = plain_data("binary")
    pd.DataFrame(X.round(2), columns=list("abcd")).assign(y=y.astype(int)).to_csv("cohort.csv", index=False)

    X, rng = data("mixed").X, np.random.default_rng(13)
    site = np.array(["Bern", "Graz", "Łódź"])[(X[:, 4] + 2 * X[:, 5]).astype(int)]
    site[::23] = "Oslo"
    predictors = pd.DataFrame({"age": X[:, 0].round().astype(int), "marker": X[:, 1].round(2), "site": site})
    predictors = predictors.assign(smoker=np.where(X[:, 3], "yes", "no"), grade=rng.integers(1, 4, len(X)))
    cohort = predictors.assign(y=data("mixed").y.astype(int))
    cohort.to_csv("mixed.csv", index=False)
    cohort.to_csv("no_header.csv", index=False, header=False)
    cohort.rename(columns={"y": "śmierć"}).to_csv("cp1250.csv", index=False, encoding="cp1250")
    cohort.assign(id=np.arange(len(X)) + 1001).to_csv("numbered.csv", index=False)
    cohort.assign(y=np.where(cohort.y, "relapse", "remission")).to_csv("worded.csv", index=False)
    for name, mark in ("points.csv", "."), ("commas.csv", ","):  # either could be a mark of thousands
        cohort.assign(marker=5 + X[:, 1]).to_csv(name, index=False, sep=";", decimal=mark, float_format="%.3f")

    cohort.assign(y=data("measured").y.round(1)).to_csv("measured.csv", index=False)

    with_gaps = cohort.astype(object)
    with_gaps.loc[3::11, "age"] = with_gaps.loc[5::17, "site"] = with_gaps.loc[7::50, "y"] = None
    with_gaps.loc[2::13, "marker"] = -99
    with_gaps.to_csv("gaps.csv", index=False)

    follow_up = data("censored").y
    timed = predictors.assign(years=follow_up.time, y=follow_up.event.astype(int))
    timed.to_csv("timed.csv", index=False)
    status = np.where(follow_up.event, "died", rng.choice(["moved", "ended"], len(X)))
    timed.assign(y=status).to_csv("status.csv", index=False)

    with pd.ExcelWriter("book.xlsx") as book:
        cohort[:120].to_excel(book, sheet_name="early", index=False)
        cohort[40:].to_excel(book, sheet_name="late", index=False)

    _write_dates(timed)
    _write_repeated_patients(timed)
    _write_rare_shapes(cohort, timed)


def _write_rare_shapes(cohort, timed):
    """Two doses, equally common, with gaps. More columns than rows. More rows than plasmode averages hazards over."""
    cohort.assign(dose=[None, None, *np.resize([10, 25], len(cohort) - 2)]).to_csv("two_doses.csv", index=False)

    wide = wide_data(survival=False)
    genes = pd.DataFrame(wide.X.round(2)).add_prefix("gene_")
    genes.assign(y=wide.y.astype(int)).to_csv("wide.csv", index=False)

    rng = np.random.default_rng(16)
    many = timed.iloc[np.sort(rng.integers(len(timed), size=2100))]
    many.assign(marker=(many.marker + rng.normal(0, 0.5, len(many))).round(2)).to_csv("many.csv", index=False)


def _write_dates(timed):
    """Dates such as 03/05/02, which can be read in each order. In each, a patient leaves after entering."""
    rng = np.random.default_rng(14)
    entered = rng.integers(1, 7, (len(timed), 3))
    left = entered + rng.integers(1, 7, entered.shape)
    entered, left = (["{:02}/{:02}/{:02}".format(*date) for date in dates] for dates in (entered, left))
    timed.drop(columns="years").assign(entry=entered, exit=left).to_csv("dated.csv", index=False)


def _write_repeated_patients(timed):
    """Patients with up to three rows, whose outcomes mostly agree. Then follow-up that is split into intervals."""
    timed = timed.assign(id=np.arange(len(timed)) + 1001)
    later = timed[:30].assign(y=np.roll(timed.y[:30], 1))
    visits = pd.concat([timed, timed[:70], later]).sample(frac=1, random_state=15)
    visits.to_csv("timed_visits.csv", index=False)
    visits.drop(columns="years").to_csv("visits.csv", index=False)

    first, last = (
        timed.assign(start=0, stop=timed.years / 2, y=0),
        timed.assign(start=timed.years / 2, stop=timed.years),
    )
    intervals = pd.concat([first, last]).sort_values(["id", "start"])
    intervals.drop(columns="years").to_csv("intervals.csv", index=False)
