"""A study with too many scenarios to draw each. The limit is lowered, so that four count as too many."""

import re
import shutil

import numpy as np
import pandas as pd
import pytest

from benchkit._cli import main
from benchkit._report import levels
from benchkit._report.factors import Factors


@pytest.fixture
def large(small_sweep, tmp_path, monkeypatch):
    for module in ("_report.results", "_cli.compare", "_study.overview"):
        monkeypatch.setattr(f"benchkit.{module}.MOST_SCENARIOS", 3)
    return shutil.copytree(small_sweep.path, tmp_path / "large")


def test_a_measure_is_drawn_as_its_mean_at_each_level_of_each_factor(large, small_sweep, report_panels):
    (axes,) = report_panels(small_sweep, "c_statistic_median")
    names = [label.get_text() for label in axes.get_yticklabels()]
    assert names == ["correlation 0", "correlation 0.5", "", "EPV 3", "EPV 50"]
    own = small_sweep.summary.query("measure == 'c_statistic_median' and method == 'lasso'").set_index("scenario").value
    means = [own.filter(regex=part).mean() for part in ("corr0_", "corr50", "no gap", "epv3", "epv50")]
    (line,) = (line for line in axes.lines if line.get_gid() == "lasso")
    np.testing.assert_allclose(line.get_xdata(), means)


def test_slopes_of_1000_turn_the_means_into_medians(small_sweep):
    cells = small_sweep.summary.query("measure == 'slope_p95'")
    assert set(levels.averages(small_sweep._reader, Factors.of(small_sweep.scenarios), cells).average) == {"median"}


def test_a_factor_with_many_levels_is_pooled_without_losing_a_scenario():
    groups = levels._groups("sample_size", tuple(np.arange(1000.0, 0, -1)))
    assert list(groups)[::9] == ["sample size 1 to 100", "sample size 901 to 1000"]
    assert (sum(groups.values()) == 1).all()


def test_a_scenario_is_picked_by_its_factors_and_only_those_named_are_drawn(
    large, small_sweep, no_pictures, open_report
):
    scenario = "true5_corr50_rate50_epv3"
    assert main(["report", str(large), "--scenario", scenario, "--workers", "1"]) == 0
    assert [path.stem for path in large.glob("figures/slope_against_ml*.png")] == [f"slope_against_ml-{scenario}"]
    assert not list(large.glob("*/differences*"))
    page = open_report(large)
    page.get_by_label("correlation", exact=True).select_option("0.5")
    assert scenario in page.locator("#picked-title").inner_text()
    assert page.locator(f"#slope_against_ml-{scenario}").is_visible()
    best = small_sweep.summary.query("scenario == @scenario and measure == 'log_slope_rmsd'").value.min()
    assert float(page.locator("#picked td").nth(1).inner_text()) == pytest.approx(best, abs=1e-3)


def test_compare_gives_one_row_a_method_and_every_scenario_in_its_file(large, tmp_path, capsys):
    assert main(["compare", str(large), "--csv", str(tmp_path / "all.csv")]) == 0
    (row,) = re.findall(r"^firth +\*?(\S+) \S+ +(\d+)", capsys.readouterr().out, re.MULTILINE)
    each = pd.read_csv(tmp_path / "all.csv").query("method == 'firth'").difference
    assert list(map(float, row)) == pytest.approx([each.mean(), 4], abs=5e-4)
