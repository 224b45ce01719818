"""Patients with several rows are noticed, and kept together or joined when the user names their column."""

import numpy as np
import pandas as pd
import pytest

import benchkit
from benchkit_plugins.datasets import Plasmode, Resample
from benchkit_plugins.datasets.files.cache import table_of
from benchkit_plugins.datasets.generators.clusters import clusters_of

FOLLOW_UP = {"time": "stop", "horizon": 1000}
TYPED = ["scenario.time=stop", "scenario.horizon=1000"]


@pytest.fixture
def visits():
    """80 patients with two to five rows each, in no order. The predictors are noise, and `a` tells the patient."""
    rng = np.random.default_rng(5)
    patients = pd.DataFrame({"id": range(80), "a": rng.normal(size=80), "b": rng.normal(size=80)})
    patients["died"] = rng.integers(2, size=80)
    return patients.loc[patients.index.repeat(2 + patients.id % 4)].sample(frac=1, random_state=0, ignore_index=True)


@pytest.fixture
def intervals(followed):
    """The cohort as R's survSplit cuts it, with a laboratory value that changes after the first row."""
    rows = []
    for patient in followed.assign(id=followed.index + 1).to_dict("records"):
        days = patient.pop("days")
        for start in range(0, int(days), 400):
            changes = {"start": start, "stop": min(start + 400, days), "creatinine": patient["creatinine"] + start}
            rows.append(patient | changes | {"died": patient["died"] * (start + 400 >= days)})
    return pd.DataFrame(rows)


@pytest.mark.parametrize("name", ["id", "Patient ID", "USUBJID", "subject", "pat_nr", "NHS No", "hospital_number"])
def test_repeats_are_noticed_though_the_column_is_left_out(name, visits, save, refusal, with_advice):
    file = save(
        visits.assign(id=visits.id.map("S-{}".format) if name.isupper() else visits.id).rename(columns={"id": name})
    )
    for options in ({}, {"drop": name}, {"predictors": ["a", "b"]}):
        assert f"80 patients have 280 rows (column {name!r})" in (message := refusal(file, **options))
    assert "80 patients" in with_advice(message, "patient", file).design().notice


def test_the_user_can_say_that_each_row_is_a_patient(visits, save, read, typed):
    table = table_of(typed(save(visits), "scenario.drop=[id]", "scenario.patient=false"))
    assert (table.digest, table.cautions) == (read(save(visits.drop(columns="id"))).digest, ())


def test_copies_get_a_note_in_a_file_with_no_such_column(visits, cohort, save, read):
    assert "only 80 different sets of predictors" in read(save(visits.drop(columns="id"))).cautions[0]
    assert not read(save(cohort), predictors=["age", "smoker"]).cautions


def test_numbers_that_start_afresh_in_each_centre_and_a_few_repeats_get_only_a_note(cohort, save, read):
    by_centre = read(save(cohort.assign(id=cohort.index % 60)), drop="id")
    assert by_centre.digest == read(save(cohort)).digest
    assert "60 patients have 240 rows" in by_centre.cautions[0]
    numbered = cohort.assign(id=cohort.index)
    assert "240 patients have 246 rows" in read(save(pd.concat([numbered, numbered[:6]])), drop="id").cautions[0]


@pytest.mark.parametrize(
    "labels", [lambda row: f"{10**17 + row}", lambda row: f"{row // 100}.{row % 100}", lambda row: f"{row},5", str]
)
def test_different_labels_are_different_patients_and_change_no_sample(labels, cohort, save, read):
    file = save(cohort.assign(id=cohort.index.map(labels)))
    for table in (read(file, patient="id"), read(file, drop="id")):
        assert (table.digest, table.cautions, table.patients) == (read(save(cohort)).digest, (), None)


def test_the_grouping_is_part_of_the_identity_and_the_labels_are_not(visits, save, read):
    table = read(save(visits), patient="id")
    assert table.digest == read(save(visits.assign(id=(500 - visits.id).map("P{}".format))), patient="id").digest
    for other in (read(save(visits.assign(id=visits.id // 2)), patient="id"), read(save(visits.drop(columns="id")))):
        assert other.digest != table.digest
        assert other.coarse_digest != table.coarse_digest


def test_a_row_without_its_patient_is_never_filled_in(visits, save, read, refusal):
    file = save(visits.assign(id=visits.id.mask(visits.index == 3)))
    assert "'id' (1, first in row 5)" in refusal(file, patient="id")
    assert read(file, patient="id", missing="impute").digest == read(save(visits.drop(index=3)), patient="id").digest


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"patient": "di"}, "no column 'di' (scenario.patient)"),
        ({"patient": "died"}, "both scenario.patient and scenario.outcome"),
        ({"patient": "id", "predictors": ["id", "a"]}, "both scenario.patient and scenario.predictors"),
        ({"patient": True}, "names the column"),
        ({"patient": "sex", "drop": "id"}, "has only '0', '1'"),
    ],
)
def test_a_column_that_cannot_be_the_patients_is_refused(options, cause, visits, save, refusal):
    assert cause in refusal(save(visits.assign(sex=visits.id % 2)), **options)


@pytest.mark.parametrize("options", [{}, {"drop": ["id", "start"]}, {"predictors": "age"}, {"time": ["start", "stop"]}])
def test_start_and_stop_times_are_named(options, intervals, save, refusal):
    for rows in (intervals, intervals.sample(frac=1, random_state=0)):
        message = refusal(save(rows), **FOLLOW_UP | options)
        assert f"240 patients have {len(rows)} rows (column 'id'), and 'start' and 'stop' are start and stop" in message
        assert "scenario.drop" not in message


def test_start_and_stop_times_are_known_by_their_values_too(intervals, save, refusal):
    renamed = intervals.rename(columns={"start": "von"})
    assert "are start and stop times" in refusal(save(renamed), drop=["id", "von"], **FOLLOW_UP)
    assert "240 patients seem to have" in refusal(save(renamed.drop(columns="id")), **FOLLOW_UP)
    unknown_names = save(renamed.rename(columns={"id": "wer"}))
    assert "240 patients seem to have" in refusal(unknown_names, drop=["wer", "von"], **FOLLOW_UP)


def test_joined_intervals_are_the_cohort_that_was_cut(intervals, followed, save, read, refusal, with_advice):
    right = read(save(followed), time="days", horizon=1000).digest
    backwards = save(intervals.sort_values(["id", "stop"], ascending=[True, False]))
    assert table_of(with_advice(refusal(backwards, **FOLLOW_UP), "patient", backwards, *TYPED)).digest == right
    entry = pd.Timestamp("2015-03-01") + pd.to_timedelta(intervals.id, unit="D")
    dates = {name: entry + pd.to_timedelta(intervals[name], unit="D") for name in ("start", "stop")}
    assert read(save(intervals.assign(**dates)), time=["start", "stop"], horizon=1000, patient="id").digest == right


def test_of_repeated_events_the_first_counts_and_a_gap_before_it_is_a_gap(save, read):
    rows = "1,5,0,3,0 1,6,3,7,1 1,7,7,9,1 2,8,0,12,0 3,1,2,4,0 3,2,4,8,0 4,3,0,1, 4,4,1,2,1 5,2,0,2,1 5,,2,5,"
    file = save("\n".join(["id,x,start,stop,died", *rows.split()]))
    table = read(file, time="stop", horizon=10, patient="id", missing="drop")
    assert table.X(slice(None))[:, 0].tolist() == [5, 8, 1, 2]
    assert (table.time.values.tolist(), table.outcome.values.tolist()) == ([7, 10, 6, 2], [1, 0, 0, 1])


def test_stop_times_alone_and_late_entry_get_a_note(intervals, followed, save, read):
    assert (
        "If these are stop times" in read(save(intervals.drop(columns="start")), patient="id", **FOLLOW_UP).cautions[0]
    )
    late = save(followed.assign(entry=followed.days * (followed.index % 7) / 10 + 0.01))
    assert "Late entry is not modelled" in read(late, time="days", horizon=1000, drop="entry").cautions[0]


def test_a_row_for_each_kind_of_event_is_named(followed, save, refusal):
    kinds = [followed.assign(id=followed.index, etype=1), followed.assign(id=followed.index, etype=2, days=1500)]
    message = refusal(save(pd.concat(kinds)), time="days", horizon=1000, predictors="age")
    assert "240 patients have 480 rows" in message
    assert "one row for each value of 'etype' ('1', '2')" in message


def test_resample_never_validates_on_a_patient_that_it_drew(visits, save, source):
    generator = Resample(file=save(visits), outcome="died", patient="id", sample_size=101)
    drawn = set()
    for seed in range(20):
        draw = generator.draw(source(seed))
        assert len(draw.y) == 101
        assert not set(draw.X[:, 0]) & set(draw.held_out.X[:, 0])
        assert 280 - 101 - 4 <= len(draw.held_out.y) <= 280 - 101
        np.testing.assert_array_equal(draw.groups, pd.factorize(draw.X[:, 0])[0])
        drawn |= set(draw.X[:, 0])
    assert len(drawn) == 80


def test_the_nearest_neighbour_finds_nothing_in_noise(visits, save, source):
    def accuracy(patient, seed):
        draw = Resample(file=file, outcome="died", drop="id", patient=patient, sample_size=140).draw(source(seed))
        nearest = np.linalg.norm(draw.held_out.X[:, None] - draw.X, axis=2).argmin(axis=1)
        return np.mean(draw.y[nearest] == draw.held_out.y)

    file = save(visits)
    assert np.mean([accuracy(False, seed) for seed in range(20)]) > 0.85
    assert np.mean([accuracy("id", seed) for seed in range(20)]) == pytest.approx(0.5, abs=0.1)


@pytest.mark.parametrize("options", [{}, {"time": "days", "horizon": 1000}])
def test_copies_of_each_row_add_nothing_to_a_plasmode(options, followed, save, source):
    single = followed if options else followed.drop(columns="days")
    copies = single.assign(id=single.index).loc[single.index.repeat(3)]
    once = Plasmode(file=save(single), outcome="died", sample_size=300, **options)
    thrice = Plasmode(file=save(copies), outcome="died", patient="id", sample_size=300, **options)
    # Efron's handling of ties is a little different with three times as many.
    np.testing.assert_allclose(thrice.truth(source()).coef, once.truth(source()).coef, rtol=0.05 if options else 1e-6)
    draw = thrice.draw(source())
    assert draw.groups.tolist() == np.repeat(range(100), 3).tolist()
    outcomes = draw.y.time * (1 - 2 * draw.y.event) if options else draw.y
    assert not np.ptp(outcomes.reshape(100, 3), axis=1).any()


def test_a_plasmode_keeps_each_rows_risk_and_the_files_correlation(save, source):
    rng = np.random.default_rng(1)
    frailty, x = np.repeat(rng.normal(0, 2, 2000), 2), rng.integers(2, size=4000)
    frame = pd.DataFrame({"id": np.arange(4000) // 2, "x": x, "died": 1 * (rng.logistic(size=4000) < frailty + x / 2)})
    generator = Plasmode(file=save(frame), outcome="died", patient="id", sample_size=200_000)
    in_file = np.corrcoef(frame.died.to_numpy().reshape(-1, 2).T)[0, 1]
    assert clusters_of(table_of(generator)).correlation == pytest.approx(in_file, abs=0.002)
    draw, truth = generator.draw(source()), generator.truth(source())
    assert np.corrcoef(draw.y.reshape(-1, 2).T)[0, 1] == pytest.approx(in_file, abs=0.04)
    for value in (0, 1):
        risk = 1 / (1 + np.exp(-truth.intercept - truth.coef[0] * value))
        assert draw.y[draw.X[:, 0] == value].mean() == pytest.approx(risk, abs=0.006)


@pytest.mark.parametrize("kind", [Plasmode, Resample])
def test_the_generators_pass_the_conformance_checks(kind, visits, save):
    benchkit.check(kind(file=save(visits), outcome="died", patient="id", sample_size=100))
