"""Nothing doubtful is used or dropped in silence: the message names column, row and setting, and the setting works."""

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchkit import InputError
from benchkit_plugins.datasets import Plasmode

ALL = slice(None)
DAYS = pd.date_range("2020-01-01", periods=240)
SHUFFLED = np.random.default_rng(0).permutation(240)

SUSPECTS = {
    "row number": ("x", np.arange(240), "an identifier"),
    "shuffled row number": ("x", SHUFFLED + 1001, "an identifier"),
    "record number": ("x", 4_000_000 + SHUFFLED * 20_011, "an identifier"),
    "repeated identifier": ("Patient ID", SHUFFLED // 3, "an identifier"),
    "text identifier": ("x", [f"P-{number}" for number in SHUFFLED], "an identifier"),
    "ISO date": ("x", DAYS, "a date"),
    "few dates": ("x", ["01/02/2024", "15/02/2024"] * 120, "a date"),
    "SAS date": ("x", DAYS.strftime("%d%b%Y"), "a date"),
    "date in digits": ("x", DAYS[SHUFFLED // 9].strftime("%Y%m%d"), "a date"),
    "Stata's days": ("Visit date", 21_000 + SHUFFLED // 2, "a date"),
    "spreadsheet's days": ("x", 43_000.25 + SHUFFLED // 2, "a date"),
    "Unix time": ("x", 1_600_000_000 + SHUFFLED // 2 * 86_400, "a date"),
    "units": ("x", [f"{number % 9} kg" for number in SHUFFLED], "numbers with a unit"),
}


@pytest.mark.parametrize("kind", SUSPECTS)
def test_identifiers_and_dates_are_named_and_the_advice_drops_them(kind, cohort, save, read, refusal, with_advice):
    name, values, verdict = SUSPECTS[kind]
    file = save(cohort.assign(**{name: values}))
    message = refusal(file)
    assert f"{name!r} looks like {verdict}" in message
    assert "row 2 has" in message
    assert with_advice(message, "drop", file).identity()["table"] == read(save(cohort)).digest


def test_a_suspect_can_be_kept_as_a_number_or_a_category(cohort, save, refusal, with_advice):
    file = save(cohort.assign(**{"centre_id": SHUFFLED % 4, "Größe (id)": SHUFFLED}))
    kept = with_advice(refusal(file, categorical="centre_id"), "numeric", file, "scenario.categorical=[centre_id]")
    assert kept.design().n_predictors == 7 + 3 + 1


@pytest.mark.parametrize(
    "labels", [["None", "Mild", "Severe"], ["1a", "1b", "2a", "2b", "3a", "3b"], [f"site {n}" for n in range(12)]]
)
def test_ordinary_labels_are_categories(labels, cohort, save, read):
    assert read(save(cohort.assign(x=np.resize(labels, 240)))).n_parameters == 7 + len(labels) - 1


@pytest.mark.parametrize("word", ["unknown", "<0.5", "inf", "1.2.3"])
def test_one_stray_word_does_not_turn_numbers_into_a_category(word, cohort, save, read, refusal, with_advice):
    file = save(cohort.assign(age=cohort.age.astype(object).where(cohort.index != 16, word)))
    message = refusal(file)
    assert f"'age' has 239 numbers and 1 other value (row 18 has {word!r})" in message
    cleaned = with_advice(message, "missing_values", file, "scenario.missing=drop")
    assert cleaned.identity()["table"] == read(save(cohort.drop(index=16))).digest


def test_missing_values_are_refused_dropped_or_filled_in_as_asked(cohort, cohort_X, save, read, refusal):
    holed = cohort.astype({"age": float, "died": float})
    holed.loc[[3, 9], "age"], holed.loc[20, "site"], holed.loc[30, "died"] = np.nan, "N/A", np.nan
    file = save(holed)
    for part in ("'age' (2, first in row 5)", "'site' (1, first in row 22)", "scenario.missing=drop", "4 of 240"):
        assert part in refusal(file)
    dropped, filled = read(file, missing="drop"), read(file, missing="impute")
    np.testing.assert_array_equal(dropped.X(ALL), np.delete(cohort_X, [3, 9, 20, 30], axis=0))
    assert "left out 4 of 240 rows" in dropped.notes[1]
    cohort_X[[3, 9], 0], cohort_X[20, 4:6] = holed.age.drop(30).median(), 0
    np.testing.assert_array_equal(filled.X(ALL), np.delete(cohort_X, 30, axis=0))
    assert "filled in 3 missing values" in filled.notes[2]


def test_a_missing_code_can_be_limited_to_one_column(save, read):
    file = save("a,b,died\n9,1,0\n2,9,1\n3,4,0\n5,2,1\n")
    assert read(file, missing="drop", missing_values=(9,)).n_rows == 2
    assert read(file, missing="drop", missing_values={"B": (9,)}).X(ALL)[:, 0].tolist() == [9, 3, 5]


def test_a_label_on_one_value_of_a_measurement_is_asked_about(cohort, tmp_path, refusal, with_advice):
    cohort.loc[4, "age"] = 999
    file = str(tmp_path / "cohort.sav")
    pyreadstat.write_sav(cohort, file, variable_value_labels={"age": {999: "unknown"}})
    message = refusal(file)
    assert "row 5 has '999', labelled 'unknown'" in message
    assert with_advice(message, "missing_values", file, "scenario.missing=drop").design().population == 239


@pytest.mark.parametrize("name", ["dates.parquet", "dates.xlsx", "dates.dta"])
def test_typed_dates_are_dates(name, cohort, tmp_path, refusal):
    dated, path = cohort.assign(seen=DAYS), tmp_path / name
    {
        ".parquet": lambda: dated.to_parquet(path),
        ".xlsx": lambda: dated.to_excel(path, index=False),
        ".dta": lambda: dated.to_stata(path, write_index=False, convert_dates={"seen": "td"}),
    }[path.suffix]()
    assert "'seen' looks like a date" in refusal(path)


def test_statas_months_are_dates_though_they_arrive_as_numbers(cohort, tmp_path, refusal):
    cohort.assign(seen=DAYS).to_stata(tmp_path / "months.dta", write_index=False, convert_dates={"seen": "tm"})
    assert "'seen' looks like a date" in refusal(tmp_path / "months.dta")


def test_advice_on_an_outcomes_third_code_leaves_other_columns_alone(save, refusal, with_advice):
    file = save("age,died\n9,0\n2,1\n2,1\n4,0\n3,9\n")
    assert with_advice(refusal(file), "missing_values", file, "scenario.missing=drop").design().population == 4


def test_all_problems_come_in_one_message(cohort, save, refusal):
    message = refusal(save(cohort.assign(id=SHUFFLED, ward="A", blank="")))
    assert "'ward' is 'A' in every row" in message
    assert "'blank' has no values" in message
    assert '"scenario.drop=[blank,id,ward]"' in message


def test_other_outcome_labels_need_the_event_named(cohort, save, read, refusal):
    for labels, event in ({0: "Alive", 1: "Dead"}, " dead"), ({0: 1, 1: 2}, 2), ({0: "yes", 1: "no"}, False):
        file = save(cohort.assign(died=cohort.died.map(labels)))
        assert event is False or "scenario.event" in refusal(file)
        np.testing.assert_array_equal(read(file, event=event).y(ALL), cohort.died)
        assert "not 'gone'" in refusal(file, event="gone")


def test_two_sheets_with_the_outcome_need_a_choice(cohort, tmp_path, read, refusal):
    with pd.ExcelWriter(file := tmp_path / "two.xlsx") as book:
        cohort.to_excel(book, sheet_name="All", index=False)
        cohort.head(100).to_excel(book, sheet_name="2020", index=False)
    assert "scenario.sheet" in refusal(file)
    assert read(file, sheet=2020).n_rows == 100
    assert "Did you mean 'All'" in refusal(file, sheet="al")


@pytest.mark.parametrize(
    ("content", "options", "cause"),
    [
        ("", {}, "it is empty"),
        ("age,died\n", {}, "no rows"),
        ("age,dead\n1,0\n", {}, "no column 'died' (scenario.outcome). Did you mean 'dead'?"),
        ("age,died\n1,0\n2,1\n", {"drop": "aeg"}, "no column 'aeg' (scenario.drop)"),
        ("age,died\n1,0\n2,1\n", {"drop": "age"}, "no column is left"),
        ("age,Age ,died\n1,2,0\n2,1,1\n", {}, "columns 1 and 2 are all named 'age'"),
        (",age,died\n0.5,5,0\n1.5,6,1\n", {}, '"scenario.drop=[column_1]"'),
        ("age,died\n1,0\n2,0\n", {}, "needs two values"),
        ("age,died\n1,0\n2,1\n2,1\n3,9\n", {}, "row 5 has '9'"),
        ("age,died\n1,0\n2,5,1\n", {}, "row 3 has 3 cells"),
        ('age,died,note\n1,0,a\n2,1,"b\n3,0,c\n', {}, "row 3 has a quote"),
        ("age;died\n1.234;0\n2;1\n", {}, "'1.234' in row 2, which may have decimals or thousands"),
        ('a,b,died\n0.5,1,0\n2,"1,2",1\n', {}, "both decimal points and decimal commas"),
        ("a,b,died\n1,5,0\n2,4,1\nSource: registry\n", {}, "row 4 has no 'died' and has 'Source: registry'"),
        ("age,died\n1e200,0\n2,1\n", {}, "too large"),
        (b"PK\x03\x04 and no more", {}, "damaged"),
        (bytes(range(256)), {}, "not a CSV"),
    ],
)
def test_a_file_that_cannot_be_used_is_refused_with_its_cause(content, options, cause, save, refusal):
    assert cause in refusal(save(content), **options)


def test_a_mistyped_file_name_gets_the_nearest(tmp_path, refusal):
    (tmp_path / "cohort.csv").touch()
    assert "Did you mean 'cohort.csv'?" in refusal(tmp_path / "cohrot.csv")
    assert "is not a file" in refusal(tmp_path)


CELLS = st.sampled_from(
    ["", "0", "1", "2", "1.5", "1,5", "1.234", "NA", "a", "A ", '"', "yes", "no", "\x00", "é", "1e9"]
)


@settings(derandomize=True, deadline=None, max_examples=300)
@given(
    rows=st.lists(st.tuples(CELLS, CELLS, st.sampled_from(["0", "1", "0", "1", ""])), max_size=8),
    missing=st.sampled_from(["refuse", "drop", "impute"]),
    categorical=st.sampled_from([(), ("a",), ("a", "b")]),
)
def test_any_file_is_refused_clearly_or_gives_finite_varying_predictors(rows, missing, categorical, save, source):
    file = save("a;b;died\n" + "".join(";".join(row) + "\n" for row in rows))
    generator = Plasmode(file=file, outcome="died", missing=missing, categorical=categorical, sample_size=2000)
    try:
        generator.design()
    except InputError as error:
        assert "damaged" not in str(error)
    else:
        X = generator.draw(source()).X
        assert np.isfinite(X).all()
        assert (np.ptp(X, axis=0) > 0).all()
