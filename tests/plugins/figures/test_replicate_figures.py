"""The box plots and the scatter plots show the stored replicates."""

import numpy as np
import pandas as pd
import pytest

SCENARIO = "true5_corr0_rate50_epv3"


@pytest.fixture(scope="module")
def summary(small_sweep):
    return pd.read_csv(small_sweep.path / "summary.csv").query("scenario == @SCENARIO").set_index(["measure", "method"])


@pytest.mark.parametrize(
    ("figure", "column", "measure", "limits"),
    [
        ("slope_boxes", "calibration_slope", "slope_median", (0.1, 10)),
        ("c_statistic_boxes", "c_statistic", "c_statistic_median", (0.5, 1)),
    ],
)
def test_boxes_span_the_quartiles_around_the_summarys_median(
    small_sweep, report_panels, summary, figure, column, measure, limits
):
    axes = report_panels(small_sweep, f"{figure}-{SCENARIO}")[0]
    medians = [line for line in axes.lines if line.get_gid()]
    assert [line.get_gid() for line in medians] == [label.get_text() for label in axes.get_yticklabels()]
    for line, box in zip(medians, axes.collections[0].get_paths(), strict=True):
        values = small_sweep.rows(SCENARIO).groupby("method")[column].get_group(line.get_gid())
        assert line.get_xdata()[0] == pytest.approx(summary.value[measure, line.get_gid()])
        assert box.get_extents().intervalx == pytest.approx(values.quantile([0.25, 0.75]).clip(*limits).to_numpy())


def test_the_printed_rmsd_is_the_summarys(small_sweep, report_panels, summary):
    axes = report_panels(small_sweep, f"slope_boxes-{SCENARIO}")[0]
    methods = [label.get_text() for label in axes.get_yticklabels()]
    printed = {methods[text.get_position()[1]]: text.get_text() for text in axes.texts}
    assert printed == {method: f"{summary.value['log_slope_rmsd', method]:.2f}" for method in methods}


def test_each_dot_pairs_one_replicates_slopes_and_those_above_1_are_marked(small_sweep, report_panels):
    slopes = small_sweep.rows(SCENARIO).pivot(index="replicate", columns="method", values="calibration_slope").dropna()
    panels = {axes.get_title(): axes for axes in report_panels(small_sweep, f"slope_against_ml-{SCENARIO}")}
    assert list(panels) == ["lu", "lasso", "firth"]
    plain, marked = panels["lasso"].lines[:2]
    assert plain.get_color() != marked.get_color()
    for line, rows in ((plain, slopes.ml <= 1), (marked, slopes.ml > 1)):
        assert rows.any()
        np.testing.assert_allclose(line.get_xydata()[::3], slopes.loc[rows, ["ml", "lasso"]].clip(0.1, 10))
