"""A time from two dates, or with its unit, gives the table that the plain number of days gives."""

import datetime

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchkit import InputError
from benchkit_plugins.datasets.files.cache import table_of
from benchkit_plugins.datasets.files.dates import readings_of
from benchkit_plugins.datasets.files.reading import Reading

BETWEEN = {"time": ["entry", "exit"], "horizon": 1000}
PLAIN = {"time": "days", "horizon": 1000}
TYPED = ["scenario.time=[entry,exit]", "scenario.horizon=1000"]
FORMATS = {
    "%Y-%m-%d": "ymd",
    "%Y/%m/%d %H:%M": "ymd",
    "%Y-%m-%dT%H:%M:%S.000Z": "ymd",
    "%Y%m%d": "ymd",
    "%d/%m/%Y": "dmy",
    "%d.%m.%Y": "dmy",
    "%m/%d/%Y %I:%M %p": "mdy",
    "%d%b%Y:%H:%M:%S": "dmy",
    "%d%b%Y": "dmy",
    "%d-%b-%y": "dmy",
    "%B %d, %Y": "mdy",
    "%d %B %Y": "dmy",
}


@pytest.fixture
def dated(followed):
    entry = pd.Timestamp("2011-01-01") + pd.to_timedelta(np.random.default_rng(0).integers(900, size=240), unit="D")
    return followed.assign(entry=entry, exit=entry + pd.to_timedelta(followed.days, unit="D")).drop(columns="days")


@pytest.fixture
def right(followed, save, read):
    return read(save(followed), **PLAIN).digest


def written(frame, form):
    return frame.assign(entry=frame.entry.dt.strftime(form), exit=frame.exit.dt.strftime(form))


@pytest.mark.parametrize("form", FORMATS)
def test_dates_in_any_usual_form(form, dated, right, save, read):
    assert read(save(written(dated, form)), **BETWEEN).digest == right


@settings(derandomize=True, deadline=None, max_examples=300)
@given(st.datetimes(datetime.datetime(1969, 1, 1), datetime.datetime(2068, 1, 1)), st.sampled_from(list(FORMATS)))
def test_a_date_is_read_as_python_reads_it(moment, form):
    text = moment.strftime(form)
    expected = (datetime.datetime.strptime(text, form) - datetime.datetime(1970, 1, 1)) / datetime.timedelta(days=1)
    assert readings_of(text)[FORMATS[form]] == pytest.approx(expected, abs=1e-9)


def test_time_zones_count():
    assert readings_of("2024-03-01 01:30:00+02:00") == readings_of("2024-02-29T18:30-0500")


@pytest.mark.parametrize(
    "text", ["2024-02-30", "2024-02", "Jan 2024", "Jan-24", "12.2024", "61.25", "9999-12-31", "1.5", "660"]
)
def test_what_is_no_whole_date(text):
    assert not readings_of(text)


@pytest.mark.parametrize("extension", [".xlsx", ".parquet", ".dta", ".sav"])
def test_a_files_own_dates(extension, dated, right, save, read):
    path = save("", extension)
    {
        ".xlsx": lambda: dated.to_excel(path, index=False),
        ".parquet": lambda: dated.to_parquet(path),
        ".dta": lambda: dated.to_stata(
            path, write_index=False, convert_dates={"entry": "td", "exit": "tc"}, version=118
        ),
        ".sav": lambda: pyreadstat.write_sav(dated, path),
    }[extension]()
    assert read(path, **BETWEEN).digest == right


def test_two_columns_of_numbers_are_subtracted(followed, right, save, read):
    entry = 40_000.1 + followed.index * 7 % 100
    assert read(save(followed.assign(entry=entry, exit=entry + followed.pop("days"))), **BETWEEN).digest == right


def test_dates_that_can_be_read_in_two_ways_are_never_guessed(save, read, refusal):
    file = save("x,entry,exit,died\n1,01/02/2024,03/04/2024,1\n2,01/01/2024,05/06/2024,0\n3,02/02/2024,07/07/2024,0\n")
    options = {"time": ["entry", "exit"], "horizon": 100}
    message = refusal(file, **options)
    assert all(part in message for part in ("row 2 has '01/02/2024'", "date_order=dmy", "date_order=mdy"))
    assert read(file, date_order="dmy", **options | {"horizon": 155}).time.values.tolist() == [62, 155, 155]
    assert read(file, date_order="mdy", **options | {"horizon": 155}).time.values.tolist() == [62, 126, 155]
    assert "as scenario.date_order says" in refusal(file, date_order="ymd", **options)


def test_a_short_year_may_come_first_or_last(dated, right, save, read, refusal):
    file = save(written(dated, "%d/%m/%y"))
    assert "date_order=ymd" in refusal(file, **BETWEEN)
    assert read(file, date_order="dmy", **BETWEEN).digest == right


def test_the_order_that_the_dates_show_is_printed(dated, save, typed):
    notice = typed(save(written(dated, "%m/%d/%Y")), *TYPED).design().notice
    assert "dates read as month, day, year" in notice
    assert "Follow-up (days from entry to exit)" in notice


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        ("12/25/2015", "not written as day, month, year, as the other dates are (row 6 has '12/25/2015')"),
        ("2015-03-04", "dates in two forms"),
        ("25/12/1999", "is before 'entry' in 1 of the rows (row 6"),
        ("31/12/9999", "no date from 1901 to 2099 (row 6"),
        ("42000", "no date from 1901 to 2099 (row 6"),
    ],
)
def test_one_odd_date_is_named(value, cause, dated, save, refusal):
    frame = written(dated, "%d/%m/%Y")
    frame.loc[4, "exit"] = value
    assert cause in refusal(save(frame), **BETWEEN)


def test_a_mark_among_the_dates_can_be_left_out(dated, followed, save, read, refusal, with_advice):
    frame = written(dated, "%Y-%m-%d")
    frame.loc[4, "exit"] = "9999-12-31"
    file = save(frame)
    mended = with_advice(refusal(file, **BETWEEN), "missing_values", file, *TYPED, "scenario.missing=drop")
    assert table_of(mended).digest == read(save(followed.drop(index=4)), **PLAIN).digest


@pytest.mark.parametrize("form", ["%d%m%Y", "%m%d%Y", "%y%m%d", "%Y%m"])
def test_bare_digits_are_not_subtracted(form, dated, save, refusal):
    assert "bare digits" in refusal(save(written(dated, form)), **BETWEEN)


@pytest.mark.parametrize("time", ["exit", ["exit", "entry"]])
def test_one_date_or_two_in_the_wrong_order_get_the_right_advice(time, dated, right, save, refusal, with_advice):
    file = save(dated)
    assert table_of(with_advice(refusal(file, time=time, horizon=1000), "time", file, *TYPED)).digest == right


@pytest.mark.parametrize("missing", ["refuse", "drop", "impute"])
def test_a_date_of_death_is_no_end_of_follow_up(missing, dated, save, refusal):
    file = save(dated.assign(exit=dated.exit.where(dated.died == 1)))
    assert "that of the last contact" in refusal(file, missing=missing, **BETWEEN)


@pytest.mark.parametrize("form", ["{:.0f} days", "{:.0f}d", "{:,.1f} Days", "{:.0f} days 00:00:00", "{:.0f} months"])
def test_a_time_with_its_unit(form, followed, right, save, read):
    assert read(save(followed.assign(days=followed.days.map(form.format))), **PLAIN).digest == right


def test_pandas_and_parquets_durations(followed, save, read):
    followed.loc[:2, "days"] = [0, 0.25, 1.5]
    durations = followed.assign(days=pd.to_timedelta(followed.days, unit="D"))
    durations.to_parquet(parquet := save("", ".parquet"))
    assert {read(file, **PLAIN).digest for file in (parquet, save(durations), save(followed))} == {
        read(save(followed), **PLAIN).digest
    }


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        ("2 years", "in days, but row 6 has '2 years'"),
        ("60", "in days, but row 6 has '60'"),
        ("-3 days", "below zero"),
        ("1,234 days", "decimal mark is not clear"),
    ],
)
def test_one_odd_duration_is_named(value, cause, followed, save, refusal):
    days = followed.days.map("{:.0f} days".format).mask(followed.index == 4, value)
    assert cause in refusal(save(followed.assign(days=days)), **PLAIN)


@pytest.mark.parametrize(
    "options",
    [{"time": ["a", "b", "c"]}, {"time": ["a", "A"]}, {"time": []}, {"time": ["a", "died"]}, {"date_order": "dmy"}],
)
def test_options_that_cannot_give_a_time_are_refused(options):
    with pytest.raises(InputError, match=r"scenario\.time"):
        Reading(file="cohort.csv", outcome="died", **options)


@pytest.mark.parametrize(
    "formats", [("WORDDATE18", "DATE9"), ("NLDATE20", "E8601DZ20"), ("DTDATE9", "NLDATM30"), ("DATETIME20", "YYQ6")]
)
def test_sas_dates_in_days_or_seconds_under_any_format(dated, right, read, tmp_path, formats):
    shown = dict(zip(("entry", "exit"), formats, strict=True))
    for name, form in shown.items():
        unit = "1s" if form in ("E8601DZ20", "DTDATE9", "NLDATM30", "DATETIME20") else "1D"
        dated[name] = (dated[name] - pd.Timestamp("1960-01-01")) / pd.Timedelta(unit)
    pyreadstat.write_xport(dated, str(tmp_path / "cohort.xpt"), variable_format=shown)
    assert read(tmp_path / "cohort.xpt", **BETWEEN).digest == right


def test_a_start_in_the_wrong_century_is_explained(dated, save, read):
    for name in ("entry", "exit"):
        dated[name] = (dated[name] - pd.DateOffset(years=44)).dt.strftime("%d%b%y")
    with pytest.raises(InputError, match="Years of two digits run from 1969 to 2068"):
        read(save(dated), **BETWEEN)
