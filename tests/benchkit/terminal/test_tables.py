"""What a run prints at its end."""

import re

import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from benchkit._study.overview import Mean, comparable, with_error
from benchkit._terminal.console import Terminal
from benchkit._terminal.results import show_results


@pytest.fixture
def narrow(monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    return Terminal()


def test_at_80_columns_every_number_stands_whole_beside_its_method(small_sweep, narrow, capsys):
    scenario = "true5_corr50_rate50_epv3"
    show_results(narrow, small_sweep._reader, [scenario], "ml")
    lines = capsys.readouterr().out.splitlines()
    assert max(map(len, lines)) <= 80
    printed = " ".join(line for line in lines if line.startswith("firth "))
    summary = small_sweep.summary.query("scenario == @scenario and method == 'firth'").set_index("measure")
    for measure in small_sweep.measures.dropna(subset="headline").measure:
        assert f"{summary.value[measure]:.3f} ({summary.mcse[measure]:.3f})" in printed


@settings(derandomize=True, max_examples=25, deadline=None, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.lists(st.text("ab,=[", min_size=1, max_size=200), min_size=1, max_size=3), st.integers(0, 12))
def test_any_table_fits_the_window_and_loses_nothing(narrow, capsys, labels, columns):
    rows = [[label, *(f"{row}.{at:03} (0.010)" for at in range(columns))] for row, label in enumerate(labels)]
    narrow.table(["method", *(f"Title of column {at}" for at in range(columns))], rows)
    printed = capsys.readouterr().out
    assert max(map(len, printed.splitlines())) <= 80
    assert all(printed.count(cell) == 1 for row in rows for cell in row[1:])
    assert all(label in printed.replace("\n", "") for label in labels)


def test_a_note_is_wrapped_but_never_inside_something_to_paste(narrow, capsys):
    setting, command = '"scenario.drop=[first name,last name]"', "benchkit replay " + "word " * 30
    narrow.note("word " * 14 + setting)
    narrow.note(command)
    assert capsys.readouterr().out.splitlines() == [("word " * 14).strip(), setting, command]


def test_a_sample_size_is_given_only_where_the_size_alone_was_varied(small_sweep, capsys):
    labels = list(small_sweep.scenarios.index)
    shown = []
    for scenarios in labels, labels[:1], labels[:2]:
        show_results(Terminal(), small_sweep._reader, scenarios, None)
        shown.append("Smallest sample size" in capsys.readouterr().out)
    assert shown == [False, False, True]
    assert small_sweep.sample_sizes().series.nunique() == 2


def test_a_method_that_never_fits_is_not_said_to_fall_short(toy, inline_workers):
    methods = "[moments,{name:naughty,above:-99}]"
    printed = toy.run("-m", "scenario.sample_size=20,30", methods=methods, replicates=3, expect=1).out
    assert re.search(r"naughty +could not be fitted", printed)
    assert not re.search(r"moments +could not", printed)


@pytest.mark.parametrize(("error", "named"), [(106.0, "s59"), (0.15, "")])
def test_a_mean_says_when_one_scenario_decides_its_error(error, named):
    mean = Mean.of([1.035] * 60, [0.01] * 59 + [error], {f"s{at}": at for at in range(60)})
    assert mean.decided_by == named
    assert mean.text() == ("*1.035 (1.767)" if named else "1.035 (0.003)")


def test_means_are_over_the_same_scenarios_for_every_method_shown():
    lacks = {"complete": [], "nearly": [3], "new": range(1, 20)}
    cells = [(at, method, at, 0.1) for method, gaps in lacks.items() for at in range(20) if at not in gaps]
    values, _ = comparable(pd.DataFrame(cells, columns=["scenario", "method", "value", "mcse"]))
    assert values.sum().to_dict() == {"complete": 187, "nearly": 187}


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (3.1e-5, 4e-7, "3.100e-05 (4.0e-07)"),
        (1.2e-18, 2e-20, "1.200e-18 (2.0e-20)"),
        (104.32, 0.41, "104.3 (0.4)"),
        (2.5e9, 3e7, "2.500e+09 (3.0e+07)"),
        (1000.0, 0.0, "1000 (0)"),
        (0.05, 1e-18, "0.050 (0.000)"),
        (5e-18, 9e-18, "0.000 (0.000)"),
    ],
)
def test_a_value_in_any_units_shows_its_digits_and_rounding_does_not(value, error, text):
    assert with_error(value, error) == text
