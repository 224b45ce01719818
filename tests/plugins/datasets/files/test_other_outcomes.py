"""What is noticed in a file with competing events or with a measured outcome."""

import numpy as np
import pandas as pd
import pytest

import benchkit
from benchkit_plugins.datasets.files.reader import read_table
from benchkit_plugins.datasets.files.reading import Reading
from benchkit_plugins.datasets.files.second_cohort import second_table

STATUS = np.repeat([2, 1, 0], [120, 50, 30])
COHORT = pd.DataFrame({"age": 50 + np.arange(200) % 31, "months": 1 + np.arange(200) * 7 % 90, "y": STATUS})
COMPETING = {"time": "months", "horizon": 60, "competing": (2,)}
SCORES = pd.DataFrame({"age": COHORT.age, "y": np.arange(200) % 11})


def read(tmp_path, table, labels=None, **options):
    path = tmp_path / ("cohort.dta" if labels else "cohort.csv")
    if labels:
        table.to_stata(path, write_index=False, value_labels={"y": labels})
    else:
        table.to_csv(path, index=False)
    return read_table(path, Reading(file=path, outcome="y", **options))


@pytest.mark.parametrize("status", [0, 1, 2])
def test_gaps_that_follow_any_status_stop_the_run(tmp_path, status):
    with pytest.raises(benchkit.InputError, match="needs a time too"):
        read(tmp_path, COHORT.assign(months=COHORT.months.where(COHORT.y != status)), missing="drop", **COMPETING)
    with pytest.raises(benchkit.InputError, match="'stage' gives the outcome away by its gaps"):
        read(tmp_path, COHORT.assign(stage=(COHORT.age % 4).where(COHORT.y == status)), missing="impute", **COMPETING)


def test_gaps_that_follow_a_measurement_stop_the_run_and_others_do_not(tmp_path):
    dose, options = SCORES.age % 4, {"continuous": True, "missing": "impute"}
    with pytest.raises(benchkit.InputError, match=r"'dose' gives the outcome away .* above its median"):
        read(tmp_path, SCORES.assign(dose=dose.where(SCORES.y > 7)), **options)
    assert not read(tmp_path, SCORES.assign(dose=dose.where(SCORES.age > 55)), **options).cautions


def test_a_labelled_code_is_not_taken_for_a_measurement_unasked(tmp_path):
    labels = {9: "Not measured"}
    with pytest.raises(benchkit.InputError, match=r"(?s)labelled 'Not measured'.*missing_values=.*numeric=\[y\]"):
        read(tmp_path, SCORES, labels, continuous=True)
    known = read(tmp_path, SCORES, labels, continuous=True, missing_values={"y": ("9",)}, missing="drop")
    assert list(known.outcome.values) == list(SCORES.y[SCORES.y != 9])
    assert list(read(tmp_path, SCORES, labels, continuous=True, numeric="y").outcome.values) == list(SCORES.y)
    first = Reading(file=tmp_path / "cohort.dta", outcome="y", continuous=True, numeric="y")
    assert second_table(first, first.file).n_rows == 200


def test_the_codes_of_a_scale_that_is_labelled_throughout_are_shown(tmp_path):
    labels = {1: "mild", 2: "moderate", 3: "severe", 9: "refused"}
    table = read(tmp_path, SCORES.assign(y=np.resize(list(labels), 200)), labels, continuous=True)
    assert "3 for 'severe', 9 for 'refused'" in table.cautions[0]


def test_a_file_in_which_nobody_was_censored_has_a_way_in(tmp_path):
    table, options = COHORT.assign(y=np.where(STATUS == 2, "dead", "relapse")), COMPETING | {"competing": ("dead",)}
    with pytest.raises(benchkit.InputError, match=r"scenario\.event=relapse"):
        read(tmp_path, table, **options)
    assert read(tmp_path, table, event="relapse", **options).n_events == (table.months[STATUS != 2] <= 60).sum()


def test_one_status_without_brackets_is_shown_them():
    with pytest.raises(benchkit.InputError, match=r"should be a list, as in \[2\]"):
        benchkit.run(scenario={"name": "data/plasmode", "competing": 2})
