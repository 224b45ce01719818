"""A message names the real cause, and pasting what it suggests always makes progress."""

import os

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st

from benchkit import InputError
from benchkit_plugins.datasets.files.cache import table_of

ALL = slice(None)
WRITERS = {
    ".csv": lambda frame, path: frame.to_csv(path, index=False),
    ".txt": lambda frame, path: frame.to_csv(path, index=False, sep="\t", na_rep="NA"),
    ".xlsx": lambda frame, path: frame.to_excel(path, index=False),
    ".parquet": lambda frame, path: frame.to_parquet(path),
    ".sav": pyreadstat.write_sav,
}


@pytest.fixture(params=WRITERS)
def save_as(request, save):
    def save_as(frame):
        WRITERS[request.param](frame, path := save("", request.param))
        return path

    return save_as


def test_a_column_that_only_events_have_is_refused(cohort, save_as, read, refusal, with_advice):
    file = save_as(cohort.assign(cause=cohort.site.where(cohort.died == 1)))
    for missing in ("refuse", "drop", "impute"):
        message = refusal(file, missing=missing)
        assert "column 'cause' gives the outcome away by its gaps" in message
        assert "scenario.missing=" not in message
    assert table_of(with_advice(message, "drop", file)).digest == read(save_as(cohort)).digest


@pytest.mark.parametrize(
    "has_value",
    [
        lambda died, row: died == 0,
        lambda died, row: (died == 1) & (row % 5 < 2),
        lambda died, row: (died == 1) | (row == row[died == 0][0]),
        lambda died, row: (died == 0) | (row % 4 == 0),
    ],
    ids=["only survivors", "some of the deaths", "one survivor by mistake", "gaps only among deaths"],
)
def test_other_gaps_that_give_the_outcome_away_are_not_filled(has_value, cohort, save, refusal):
    file = save(cohort.assign(late=cohort.creatinine.where(has_value(cohort.died, cohort.index))))
    assert "'late' gives the outcome away" in refusal(file, missing="impute")


def test_gaps_that_only_lean_towards_an_outcome_are_pointed_out(cohort, save, typed):
    cohort.loc[cohort.index % 10 < np.where(cohort.died, 1, 5), "creatinine"] = np.nan
    assert "Note: 'creatinine' is missing in" in typed(save(cohort), "scenario.missing=impute").design().notice


def test_a_column_of_mostly_gaps_is_named_before_it_is_filled(cohort, save_as, refusal, typed):
    file = save_as(cohort.assign(creatinine=cohort.creatinine.where(cohort.index % 4 == 0)))
    assert "'creatinine' is mostly gaps" in refusal(file)
    assert "'creatinine' is mostly gaps: 180 of its 240" in typed(file, "scenario.missing=impute").design().notice


def test_dropping_rows_is_not_suggested_where_none_would_be_left(cohort, save_as, refusal, with_advice):
    is_even = cohort.index % 2 == 0
    file = save_as(cohort.assign(age=cohort.age.where(is_even), creatinine=cohort.creatinine.where(~is_even)))
    for missing in ("refuse", "drop"):
        assert "scenario.missing=drop" not in (message := refusal(file, missing=missing))
    assert table_of(with_advice(message, "drop", file, "scenario.missing=drop")).n_rows == 120


@pytest.mark.parametrize("earlier", ["[-99]", "{platelets:[-99]}"])
def test_marks_for_gaps_come_as_one_setting_with_those_given(earlier, cohort, save, read, refusal, typed, with_advice):
    marked = cohort.astype(object).rename(columns={"creatinine": "Créatinine (mg/dl)"})
    marked.iloc[3, 0], marked.iloc[5, 0], marked.iloc[7, 2], marked.iloc[9, 3] = "?", "n.k.", "<0.5", -99
    file, before = save(marked), ["scenario.missing=drop", f"scenario.missing_values={earlier}"]
    with pytest.raises(InputError) as refused:
        typed(file, *before).design()
    table = table_of(with_advice(str(refused.value), "missing_values", file, *before))
    assert table.digest == read(save(cohort.drop(index=[3, 5, 7, 9]))).digest


def test_a_frequent_code_for_an_unknown_outcome_is_not_taken_for_the_event(save, refusal):
    assert "died:['9']" in refusal(save("age,died\n1,0\n2,0\n3,0\n4,9\n5,9\n6,1\n"))


@pytest.mark.parametrize("group", ["a_region", "z_region"])
def test_of_nested_categories_the_one_that_adds_nothing_is_named(group, cohort, save_as, typed, with_advice):
    file = save_as(cohort.assign(**{group: np.where(cohort.site == "Genève", "west", "east")}))
    notice = typed(file, "scenario.coefficients={age:0.05}").design().notice
    assert f"'{group}': follows exactly" in notice
    assert "'site':" not in notice
    assert table_of(with_advice(notice, "drop", file)).digest == table_of(typed(save_as(cohort))).digest


def test_categories_that_share_one_level_are_both_kept(cohort, save, typed):
    ward = np.where(cohort.site == "Bern", "none", np.resize(["A", "B"], 240))
    notice = typed(save(cohort.assign(ward=ward))).design().notice
    assert "'ward': some of its levels follow exactly" in notice
    assert "scenario.drop" not in notice


def test_a_rare_level_is_named_and_can_be_merged(cohort, save_as, typed, with_advice):
    rare = cohort.index[(cohort.died == 0) & (cohort.site == "Genève")][-3:]
    file = save_as(cohort.assign(site=cohort.site.mask(cohort.index.isin(rare), "Chur")))
    notice = typed(file).design().notice
    assert "'site' is 'Chur' in 3 rows, none with the event" in notice
    assert "method.ml.keep_separated=true" in notice
    assert table_of(with_advice(notice, "merge_rare", file)).digest == table_of(typed(save_as(cohort))).digest


def test_rare_levels_that_are_many_together_become_one(cohort, save, read):
    cohort.loc[:11, "site"] = list("abcdef") * 2
    (site,) = [column for column in read(save(cohort), merge_rare=10).columns if column.name == "site"]
    assert (len(site.levels), site.levels[-1]) == (4, "(rare levels)")
    assert np.flatnonzero(site.values == 3).tolist() == list(range(12))


def test_names_with_accents_can_be_typed(cohort, save, typed, source):
    file = save(cohort.rename(columns={"age": "âge", "died": "décès"}))
    for coefficients in ('{"âge":0.05,site:{Zürich:1}}', "{âge:0.05,site:{'Zürich':1}}"):
        generator = typed(file, "scenario.outcome=décès", f"scenario.coefficients={coefficients}")
        coef = dict(zip(generator.design().predictor_names, generator.truth(source()).coef, strict=True))
        assert {name: value for name, value in coef.items() if value} == {"âge": 0.05, "site=Zürich": 1}


def put(frame, rng, column, value, count):
    frame[column] = frame[column].astype(object)
    frame.loc[rng.choice(len(frame), count, replace=False), column] = value


ROW = np.arange(60)
FAULTS = {
    "question marks": lambda frame, rng: [put(frame, rng, name, "?", 2) for name in ("âge", "CRP (mg/l)")],
    "limits": lambda frame, rng: [put(frame, rng, "CRP (mg/l)", mark, 1) for mark in ("<0.5", "didn't come", "true")],
    "huge number": lambda frame, rng: put(frame, rng, "âge", 1e300, 1),
    "number among words": lambda frame, rng: put(frame, rng, "site", 9, 2),
    "few gaps": lambda frame, rng: put(frame, rng, "site", None, 4),
    "mostly gaps": lambda frame, rng: put(frame, rng, "CRP (mg/l)", None, 50),
    "no complete row": lambda frame, rng: [
        frame.insert(0, f"lab{k}", np.where(k == ROW % 2, ROW % 7, None)) for k in (0, 1)
    ],
    "only if event": lambda frame, rng: frame.insert(0, "cause", np.where(frame.died == 1, ROW % 3, None)),
    "gaps in the outcome": lambda frame, rng: put(frame, rng, "died", None, 2),
    "third outcome": lambda frame, rng: put(frame, rng, "died", 9, 3),
    "outcome in words": lambda frame, rng: frame.update({"died": frame.died.map({0: "well", 1: "not well"})}),
    "identifier": lambda frame, rng: frame.insert(0, "Patient ID", ROW + 100),
    "date": lambda frame, rng: frame.insert(0, "seen", [f"2020-01-{1 + row % 20:02}" for row in ROW]),
    "constant": lambda frame, rng: frame.insert(0, "ward", "A"),
    "empty": lambda frame, rng: frame.insert(0, "notes", None),
    "unnamed": lambda frame, rng: frame.insert(2, "", ROW % 5),
    "same name twice": lambda frame, rng: frame.insert(1, "SITE", ROW % 4),
    "negative time": lambda frame, rng: put(frame, rng, "futime", -1, 2),
    "time in years": lambda frame, rng: frame.insert(0, "years", frame.futime / 365),
}
STARTS = [
    "scenario.missing=drop",
    "scenario.missing=impute",
    "scenario.missing_values=[-99]",
    "scenario.time=futime",
    "scenario.horizon=5000",
    "scenario.horizon=400",
]


@settings(
    derandomize=True,
    deadline=None,
    phases=[Phase.generate],
    max_examples=int(os.environ.get("BENCHKIT_EXAMPLES", 40)),
    suppress_health_check=list(HealthCheck),
)
@given(
    faults=st.lists(st.sampled_from(list(FAULTS)), min_size=2, max_size=7, unique=True),
    start=st.lists(st.sampled_from(STARTS), max_size=3),
    separator=st.sampled_from(",;\t"),
    layout=st.sampled_from(["plain", "plain", "no header", "row names", "units"]),
    seed=st.integers(0, 1000),
)
def test_pasting_what_the_messages_suggest_leads_to_a_run(
    faults, start, separator, layout, seed, save, typed, suggested, source
):
    rng = np.random.default_rng(seed)
    columns = {
        "âge": rng.integers(30, 90, 60),
        "CRP (mg/l)": rng.uniform(1, 9, 60).round(1),
        "site": rng.choice(["Bern", "Genève"], 60),
        "futime": rng.integers(1, 100, 60) * 10,
        "died": pd.Series(rng.permutation(ROW % 3 == 0) * 1, dtype=object),
    }
    frame = pd.DataFrame(columns)
    for fault in faults:
        FAULTS[fault](frame, rng)
    names, *lines = frame.to_csv(sep=separator, index=layout == "row names", index_label=False).splitlines()
    units = separator.join("" if name in ("died", "") else "unit" for name in frame)
    file = save("\n".join([*{"no header": [], "units": [names, units]}.get(layout, [names]), *lines]))
    arguments = [argument for argument in start if layout != "no header" or argument.startswith("scenario.missing")]
    messages = []
    while True:
        try:
            generator = typed(file, *arguments)
            generator.design()
            break
        except InputError as error:
            message = str(error)
        assert message not in messages
        messages.append(message)
        offered = suggested(message)
        assert offered, message
        # The two ways to treat gaps are alternatives. Otherwise a second setting would undo the first.
        options = [argument.split("=")[0] for argument in offered if not argument.startswith("scenario.missing=")]
        assert len(set(options)) == len(options), message
        arguments += offered if "no header" in message or rng.random() < 0.3 else [str(rng.choice(offered))]
    assert np.isfinite(generator.draw(source()).X).all()
    table = table_of(generator)
    assert table.n_rows == 60 or "left out" in "".join(table.notes[1:])
    assert not {"cause", "years" * (table.time is not None)} & {column.name for column in table.columns}
