"""However a table was saved, it is read as the same numbers."""

import csv
import gzip
import io
import unicodedata
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchkit_plugins.datasets import Plasmode
from benchkit_plugins.datasets.files.formats import file_rows, typed_files

ALL = slice(None)


def as_csv(frame, **options):
    return frame.to_csv(index=False, lineterminator="\n", **options)


def grouped(frame, mark):
    return frame.assign(platelets=frame.platelets.map(lambda count: f"{count:,}".replace(",", mark)))


TEXT_FILES = {
    "clean": as_csv,
    "byte-order mark": lambda frame: as_csv(frame).encode("utf-8-sig"),
    "UTF-16 with tabs": lambda frame: as_csv(frame, sep="\t").encode("utf-16"),
    "UTF-16 without a mark": lambda frame: as_csv(frame).encode("utf-16-be"),
    "UTF-32": lambda frame: as_csv(frame).encode("utf-32"),
    "Windows-1252": lambda frame: as_csv(frame).encode("cp1252"),
    "one Windows byte in UTF-8": lambda frame: as_csv(frame).encode().replace("ü".encode(), b"\xfc", 1),
    "one decomposed accent": lambda frame: as_csv(frame).replace("è", unicodedata.normalize("NFD", "è"), 1),
    "gzip": lambda frame: gzip.compress(as_csv(frame).encode()),
    "Windows line ends": lambda frame: as_csv(frame).replace("\n", "\r\n") + "\x1a",
    "old Mac line ends": lambda frame: as_csv(frame).replace("\n", "\r"),
    "decimal commas": lambda frame: as_csv(frame, sep=";", decimal=","),
    "quoted decimal commas": lambda frame: as_csv(frame, decimal=","),
    "thousands commas": lambda frame: as_csv(grouped(frame, ",")),
    "thousands points": lambda frame: as_csv(grouped(frame, "."), sep=";", decimal=","),
    "thousands spaces": lambda frame: as_csv(grouped(frame, "\u202f"), sep=";", decimal=","),
    "exponents": lambda frame: as_csv(frame, float_format="%.6E"),
    "minus signs": lambda frame: as_csv(frame).replace("-", "−"),
    "bars": lambda frame: as_csv(frame, sep="|"),
    "aligned with spaces": lambda frame: frame.to_string(index=False),
    "Excel's separator line": lambda frame: "sep=;\n" + as_csv(frame, sep=";"),
    "title": lambda frame: 'Who died, and when: the "A" cohort\nOutcome,died\n\n' + as_csv(frame),
    "empty rows": lambda frame: as_csv(frame).replace("\n", "\n\n  \n,,,,,,\n", 3) + ",,,\n\n",
    "empty columns": lambda frame: "".join(f",{line},,\n" for line in as_csv(frame).splitlines()),
    "spaces around quotes": lambda frame: as_csv(frame, quoting=csv.QUOTE_ALL).replace(",", " , "),
    "names in capitals": lambda frame: as_csv(frame.rename(columns=lambda n: f" {n.upper().replace('_', ' ')} ")),
    "label case": lambda frame: as_csv(frame).replace("Bern", " BERN\u00a0", 5).replace("yes", "Y", 3),
    "columns reversed": lambda frame: as_csv(frame.iloc[:, ::-1]),
    "yes and no": lambda frame: as_csv(frame.assign(died=frame.died.map({0: "No", 1: "Yes"}))),
    "true and false": lambda frame: as_csv(frame.assign(died=frame.died == 1, smoker=frame.smoker == "yes")),
    "ones and zeros": lambda frame: as_csv(frame.assign(died=frame.died * 1.0, smoker=(frame.smoker == "yes") * 1)),
}


@pytest.mark.parametrize("kind", TEXT_FILES)
def test_a_text_file_gives_the_cohorts_numbers_and_streams(kind, cohort, cohort_X, save, read):
    file = save(TEXT_FILES[kind](cohort))
    np.testing.assert_array_equal(read(file).X(ALL), cohort_X)
    np.testing.assert_array_equal(read(file).y(ALL), cohort.died)
    clean, other = (Plasmode(file=path, outcome="died", sample_size=50) for path in (save(cohort), file))
    assert (other.identity(), other.stream_identity()) == (clean.identity(), clean.stream_identity())


def write_untidy_workbook(frame, path):
    with pd.ExcelWriter(path) as book:
        pd.DataFrame({"Notes": ["died", "is the outcome"]}).to_excel(book, sheet_name="Notes", index=False)
        as_text = frame.assign(base_excess=frame.base_excess.astype(str).str.replace(".", ","))
        as_text.to_excel(book, sheet_name="Data", index=False, startrow=3, startcol=1)
        book.sheets["Data"]["A1"] = "Cohort 2020"
        frame.head().to_excel(book, sheet_name="Old", index=False)
        book.sheets["Old"].sheet_state = "hidden"


def write_labelled(write):
    def write_with_codes(frame, path):
        sites = {1: "Zürich", 2: "Bern", 3: "Genève", 4: "Basel"}
        coded = frame.assign(
            site=frame.site.map({name: code for code, name in sites.items()}), smoker=1 + (frame.smoker == "no")
        )
        labels = {"site": sites, "smoker": {1: "Yes", 2: "No"}, "died": {0: "alive", 1: "dead"}}
        write(coded, path, variable_value_labels=labels)

    return write_with_codes


OTHER_FILES = {
    "plain.xlsx": lambda frame, path: frame.to_excel(path, index=False),
    "untidy.xlsx": write_untidy_workbook,
    "text_in_disguise.xls": lambda frame, path: frame.to_csv(path, sep="\t", index=False),
    "plain.parquet": lambda frame, path: frame.set_axis(frame.index.to_numpy() ** 2).to_parquet(path),
    "typed.parquet": lambda frame, path: frame.astype(
        {"site": "category", "died": bool, "creatinine": "float32", "age": "Int8"}
    ).to_parquet(path),
    "single.dta": lambda frame, path: frame.astype({"creatinine": "float32"}).to_stata(
        path, write_index=False, version=118
    ),
    "old.dta": lambda frame, path: frame.to_stata(path, write_index=False, version=114),
    "labelled.dta": write_labelled(pyreadstat.write_dta),
    "labelled.sav": write_labelled(pyreadstat.write_sav),
    "compressed.zsav": lambda frame, path: pyreadstat.write_sav(frame, path, compress=True),
    "transport.XPT": pyreadstat.write_xport,
}


@pytest.mark.parametrize("name", OTHER_FILES)
def test_other_formats_give_the_cohorts_numbers(name, cohort, cohort_X, tmp_path, save, read, monkeypatch):
    monkeypatch.setattr(typed_files, "_STATISTICAL_BLOCK_ROWS", 80)
    OTHER_FILES[name](cohort, str(tmp_path / name))
    table = read(tmp_path / name)
    np.testing.assert_array_equal(table.X(ALL), cohort_X)
    assert table.digest == read(save(cohort)).digest


def test_a_workbook_of_excel_97_is_read(read, refusal):
    """Its rows are made up: (61, 1.234, f, 1 Jan 2020, TRUE), (72, 2.5, m, ..., FALSE), (55, 0.75, F, ..., FALSE)."""
    file = Path(__file__).with_name("excel97.xls")
    assert "'seen' looks like a date" in refusal(file)
    table = read(file, drop="seen")
    assert table.X(ALL).tolist() == [[61, 1.234, 0], [72, 2.5, 1], [55, 0.75, 0]]
    assert table.y(ALL).tolist() == [1, 0, 0]


def test_a_named_code_page_is_used_and_another_script_is_not_guessed(save, read, refusal):
    file = save("пол,died\nмуж,1\nжен,0\nЖЕН,1\n".encode("cp1251"))
    assert "row 1" in refusal(file)
    assert "scenario.encoding" in refusal(file)
    assert read(file, encoding="cp1251").parameter_names == ("пол=муж",)


def test_streams_ignore_the_last_digit_and_the_columns_names(cohort, save):
    cohort["creatinine"] = np.sqrt(cohort.creatinine)
    exact, rounded, renamed, edited = (
        Plasmode(file=save(content), outcome="died", sample_size=50)
        for content in (
            cohort,
            as_csv(cohort, float_format="%.15g"),
            cohort.rename(columns={"age": "years"}),
            cohort.assign(age=cohort.age + (cohort.index == 7)),
        )
    )
    assert exact.stream_identity() == rounded.stream_identity() == renamed.stream_identity()
    assert exact.stream_identity() != edited.stream_identity()
    assert exact.identity() != rounded.identity()


def test_a_column_may_change_its_habits_between_blocks(save, read, monkeypatch):
    monkeypatch.setattr(file_rows, "BLOCK_CELLS", 1)
    texts = ["7"] * 250 + ["1.234"] * 250 + ["8"] * 250 + ["0,5"] + ["2,125"] * 250 + ["1.002"] + ["9"] * 250
    file = save("x;died\n" + "".join(f"{text};{row % 2}\n" for row, text in enumerate(texts)))
    expected = [float(text.replace(".", "").replace(",", ".")) for text in texts]
    assert read(file).X(ALL)[:, 0].tolist() == expected


def test_a_workbooks_true_numbers_never_count_as_thousands(tmp_path, read):
    book = openpyxl.Workbook()
    for row in (["x", "died"], [1.234, 0], ["2,5", 1], ["1.234", 1]):
        book.active.append(row)
    book.save(tmp_path / "mixed.xlsx")
    for decimal in (None, "comma"):
        assert read(tmp_path / "mixed.xlsx", decimal=decimal).X(ALL)[:, 0].tolist() == [1.234, 2.5, 1234]


@settings(derandomize=True, deadline=None, max_examples=150)
@given(
    values=st.lists(st.integers(-(10**8), 10**8), min_size=3, max_size=8, unique=True),
    digits=st.integers(0, 4),
    marks=st.sampled_from([(".", ""), (".", ","), (".", "'"), (",", ""), (",", "."), (",", " ")]),
    separator=st.sampled_from(",;\t|"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
)
def test_numbers_in_any_notation_are_read_right_or_the_mark_is_asked_for(
    values, digits, marks, separator, encoding, save, read, refusal
):
    expected = [value / 10**digits for value in values]
    texts = [f"{value:,.{digits}f}".translate({ord("."): marks[0], ord(","): marks[1]}) for value in expected]
    content = io.StringIO()
    csv.writer(content, delimiter=separator).writerows([("µ_g", "died"), *zip(texts, "01" * 4, strict=False)])
    file = save(content.getvalue().encode(encoding))
    mark = {".": "point", ",": "comma"}[marks[0]]
    assert read(file, decimal=mark, numeric="µ_g").X(ALL)[:, 0].tolist() == expected
    try:
        table = read(file, numeric="µ_g")
    except ValueError:
        assert "scenario.decimal" in refusal(file, numeric="µ_g")
    else:
        # Between commas, a point that nothing contradicts is a decimal point.
        assert table.X(ALL)[:, 0].tolist() == expected or (separator, marks[1], digits) == (",", ".", 0)
