"""Files with no header, with two, or with R's row names give every patient, each in the right columns."""

import csv

import numpy as np
import openpyxl
import pytest

from benchkit_plugins.datasets.files.cache import table_of

ALL = slice(None)
FORMATS = [",", ";", "\t", "|", " ", "xlsx"]


@pytest.fixture
def rows(cohort):
    return [list(row) for row in cohort[["age", "creatinine", "site", "died"]].head(60).itertuples(index=False)]


@pytest.fixture
def expected(rows, save_rows, read):
    return read(save_rows([["age", "creatinine", "site", "died"], *rows], ","))


@pytest.fixture
def save_rows(tmp_path_factory):
    def save_rows(rows, form, merged=()):
        path = tmp_path_factory.mktemp("rows") / ("rows.xlsx" if form == "xlsx" else "rows.txt")
        if form == "xlsx":
            book = openpyxl.Workbook()
            for row in rows:
                book.active.append([cell if cell != "" else None for cell in row])
            for cells in merged:
                book.active.merge_cells(cells)
            book.save(path)
        else:
            rows = [[str(cell).replace(".", ",") for cell in row] for row in rows] if form == ";" else rows
            with path.open("w", encoding="utf-8", newline="") as stream:
                csv.writer(stream, delimiter=form).writerows(rows)
        return path

    return save_rows


@pytest.mark.parametrize("form", FORMATS)
@pytest.mark.parametrize("outcome", ["died", "0", "1"])
def test_a_file_without_a_header_loses_no_patient(form, outcome, rows, expected, save_rows, refusal, typed, suggested):
    file = save_rows(rows, form)
    message = refusal(file, outcome=outcome)
    assert "it has no header" in message
    assert str(rows[0][1]) not in message
    table = table_of(typed(file, f"scenario.outcome={outcome}", *suggested(message)))
    assert (table.n_rows, table.digest) == (60, expected.digest)


def test_a_first_patient_is_not_a_header_though_the_outcome_is_a_word(rows, save_rows, refusal):
    file = save_rows([[*row[:3], ["alive", "dead"][row[3]]] for row in rows], ",")
    assert "it has no header" in refusal(file, outcome="dead", event="dead")


def test_a_value_given_as_the_outcome_does_not_make_a_patient_the_header(rows, save_rows, refusal):
    file = save_rows([["age", "creatinine", "site", "died"], *rows], ",")
    assert "no column '1' (scenario.outcome). Its columns are 'age'" in refusal(file, outcome="1")


@pytest.mark.parametrize(
    ("names", "outcome", "options"),
    [([0, 1, 2, 3], "3", {}), ([2019, 2020, "site", "died"], "died", {}), ([7, 8, "Bern", 1], "1", {"header": True})],
)
def test_names_may_be_numbers(names, outcome, options, rows, expected, save_rows, read):
    assert read(save_rows([names, *rows], ","), outcome=outcome, **options).digest == expected.digest


def test_an_outcome_may_have_its_own_name_as_a_value(save, read):
    file = save("sex,died\n" + "f,died\nm,alive\nf,alive\nm,died\n")
    assert read(file, event="died").n_rows == 4


@pytest.mark.parametrize("form", FORMATS)
@pytest.mark.parametrize("label", ["{}", "P{}"])
def test_rs_row_names_are_left_out(form, label, rows, expected, save_rows, read):
    named = [[label.format(7 * place % 61), row[2], *row[:2], row[3]] for place, row in enumerate(rows, 1)]
    names = ["site", "age", "creatinine", "died"]
    for header in (names, ["", *names]):  # write.table and write.csv
        file = save_rows([header, *named], form)
        if header[0] or form != " ":
            assert read(file).parameter_names == expected.parameter_names
            assert read(file).digest == read(file, drop="column_1").digest == expected.digest
            assert "row names left out" in read(file).notes[0]


@pytest.mark.parametrize("form", [",", "\t", "xlsx"])
def test_a_header_that_lacks_its_last_name_is_not_shifted(form, rows, save_rows, refusal):
    file = save_rows([["n", "died", "age"], *([place, row[3], *row[:2]] for place, row in enumerate(rows))], form)
    assert "'column_4' has no name" in refusal(file) or "row 2 has 4 cells" in refusal(file)


def test_a_workbook_whose_names_may_have_slipped_is_asked_about(rows, save_rows, refusal):
    file = save_rows([["age", "sex", "died"], *([n, row[0], n % 2, row[3]] for n, row in enumerate(rows))], "xlsx")
    assert "move the names one cell to the right" in refusal(file)


def test_unquoted_decimal_commas_are_not_taken_for_row_names(rows, save, refusal):
    lines = [f"{place},{str(row[1]).replace('.', ',')},{row[3]}\n" for place, row in enumerate(rows)]
    assert "row 2 has 4 cells" in refusal(save("id,creatinine,died\n" + "".join(lines)))


TWO_ROWS = {
    "a group and a merged outcome": (["Baseline", "", "", "died"], ["age", "creatinine", "site", ""]),
    "a repeated group": (["Baseline", "Baseline", "Baseline", "died"], ["age", "creatinine", "site", "died"]),
    "a name merged downwards": (["age", "Visit", "", "Outcome"], ["", "creatinine", "site", "died"]),
    "units": (["age", "creatinine", "site", "died"], ["years", "mg/dl", "", ""]),
    "a key to the codes": (["age", "creatinine", "site", "died"], ["years", "mg/dl", "town", "1=yes"]),
}


@pytest.mark.parametrize("form", [",", ";", "xlsx"])
@pytest.mark.parametrize("kind", TWO_ROWS)
def test_two_header_rows_are_read_as_one(kind, form, rows, expected, save_rows, read):
    merged = ["A1:C1", "D1:D2"] * (kind == "a group and a merged outcome")
    table = read(save_rows([*TWO_ROWS[kind], *rows], form, merged))
    assert (table.parameter_names, table.digest) == (expected.parameter_names, expected.digest)


def test_a_name_under_two_groups_takes_the_groups_name(rows, save_rows, read):
    top = [["Entry", "", "Day 7", "", "died"], ["age", "crp", "crp", "site", ""]]
    table = read(save_rows([*top, *([row[0], row[1], row[1] ** 2, *row[2:]] for row in rows)], "xlsx"))
    assert [column.name for column in table.columns] == ["age", "Day 7 crp", "Entry crp", "site"]


def test_a_first_patient_with_unknown_values_is_not_a_second_header(rows, save_rows, refusal):
    file = save_rows([["age", "creatinine", "site", "died"], ["?", "?", "Bern", 1], *rows], ",")
    assert "row 2 has '?'" in refusal(file)


def test_one_of_two_columns_with_the_same_name_can_be_kept(rows, save_rows, refusal, with_advice):
    file = save_rows([["age", "age", "site", "died"], *rows], ",")
    table = table_of(with_advice(refusal(file), "drop", file))
    np.testing.assert_array_equal(table.X(ALL)[:, 0], [row[0] for row in rows])
