"""Factors, styles and scales."""

import io

import matplotlib
import numpy as np
import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from benchkit._report.drawing import file_stem
from benchkit._report.factors import Factors, pages
from benchkit._report.lettering import short_names
from benchkit._report.rendering import DPI, as_png
from benchkit._report.scales import Scale
from benchkit._report.styles import method_styles, report_settings

quick = settings(derandomize=True, max_examples=60, deadline=None)


def scenarios(*rows):
    frame = pd.DataFrame(rows, index=[f"s{place}" for place in range(len(rows))]).assign(n_predictors=5)
    if "generator" not in frame:
        frame["generator"] = "normal"
    if "sample_size" not in frame:
        frame["sample_size"] = frame.epv * 5 / frame.event_rate
    return frame.assign(events=frame.sample_size * frame.event_rate, epv=frame.sample_size * frame.event_rate / 5)


def test_the_size_that_was_set_runs_along_the_axis():
    by_epv = scenarios(*({"event_rate": rate, "epv": epv} for rate in (0.1, 0.5) for epv in (10, 3)))
    by_rows = scenarios(*({"event_rate": rate, "sample_size": n} for rate in (0.1, 0.5) for n in (100, 300)))
    assert Factors.of(by_epv).names == ("event_rate", "epv")
    assert Factors.of(by_epv).series(by_epv.index) == [["s1", "s0"], ["s3", "s2"]]
    assert Factors.of(by_rows).names == ("event_rate", "sample_size")


def test_a_size_that_only_follows_from_another_factor_is_not_one():
    assert Factors.of(scenarios(*({"event_rate": rate, "epv": 5} for rate in (0.1, 0.25, 0.5)))).names == (
        "event_rate",
    )


def test_factors_that_change_together_are_all_named():
    factors = Factors.of(
        scenarios({"skew": "no", "event_rate": 0.1, "epv": 3}, {"skew": "yes", "event_rate": 0.5, "epv": 9})
    )
    assert factors.apart("s1", ["s0", "s1"]) == "event rate 0.5, skew yes, sample size 90"


def test_options_that_differ_only_between_generators_are_not_factors():
    rows = [{"generator": name, "file": name, "event_rate": 0.1, "sample_size": n} for name in "ab" for n in (100, 300)]
    assert Factors.of(scenarios(*rows)).names == ("generator", "sample_size")


def test_scenarios_with_the_same_settings_go_by_their_labels():
    factors = Factors.of(scenarios({"event_rate": 0.1, "epv": 3}, {"event_rate": 0.1, "epv": 3}))
    assert factors.apart("s1", ["s0", "s1"]) == "s1"


def test_sixteen_methods_differ_in_colour_and_also_in_grey():
    styles = method_styles(["ml", "firth", *(f"own{number}" for number in range(14))]).values()
    assert len({style["color"] for style in styles}) == 16
    assert len({(style["marker"], style["markerfacecolor"] == "white") for style in styles}) == 16


def test_a_default_method_looks_the_same_in_every_study():
    assert method_styles(["lasso"])["lasso"] == method_styles(["ml", "ridge", "lasso", "own"])["lasso"]


@quick
@given(st.lists(st.tuples(st.floats(-1e9, 1e9), st.floats(0, 1e9) | st.just(np.nan)), min_size=1, max_size=30))
def test_a_scale_has_room_and_holds_at_least_a_quarter_of_the_values(cells):
    values, margins = np.array(cells).T
    scale = Scale.fitting(values, margins)
    assert scale.low < scale.high
    assert scale.low > 0 or not scale.log
    assert ((scale.low <= values) & (values <= scale.high)).mean() >= 0.25


@quick
@given(st.integers(0, 100))
def test_pages_keep_every_panel_in_order(count):
    parts = pages(range(count))
    assert [item for part in parts for item in part] == list(range(count))
    assert all(0 < len(part) <= 12 for part in parts)


@quick
@given(st.text(min_size=1, max_size=300))
def test_any_label_gives_a_plain_file_name_of_its_own(label):
    stem = file_stem(label)
    assert stem.replace("-", "").replace("_", "").isalnum() and stem.isascii() and len(stem) < 80
    assert label.swapcase() == label or stem.lower() != file_stem(label.swapcase()).lower()


def test_nested_methods_that_differ_only_in_the_middle_keep_that_part():
    labels = [f"recalibrated[base.base.n_folds={folds},base.how=smote,base.neighbours=5]" for folds in (5, 10)]
    first, second = short_names(labels).values()
    assert "n_folds=5" in first and "n_folds=10" in second


@quick
@given(st.lists(st.text("ab", max_size=4), min_size=1, max_size=8, unique=True), st.integers(0, 60), st.integers(0, 60))
def test_short_names_are_short_and_all_different(middles, before, after):
    names = short_names([f"m{'x' * before}{middle}{'y' * after}" for middle in middles]).values()
    assert len(set(names)) == len(middles)
    assert max(map(len, names)) <= 37


def test_a_png_has_the_pixels_that_matplotlib_draws_on_paper_that_is_white():
    with report_settings():
        figure = Figure(figsize=(2, 1.5), dpi=DPI)
        canvas = FigureCanvasAgg(figure)
        figure.add_subplot(title="Slope of λ").plot([0, 1], [1, 0], color="#E69F00")
        ours = np.asarray(Image.open(io.BytesIO(as_png(figure))).convert("RGB"), dtype=int)
        canvas.draw()
    exact = np.asarray(canvas.buffer_rgba(), dtype=int)[..., :3]
    assert np.abs(ours - exact).max() < 32
    assert (ours[(exact == 255).all(axis=2)] == 255).all()


def test_the_report_s_settings_replace_the_user_s_and_give_them_back():
    with matplotlib.rc_context({"axes.grid": True, "font.size": 20}):
        with report_settings():
            assert (matplotlib.rcParams["axes.grid"], matplotlib.rcParams["font.size"]) == (False, 7)
            matplotlib.rcParams["lines.color"] = "red"
        assert (matplotlib.rcParams["axes.grid"], matplotlib.rcParams["font.size"]) == (True, 20)
        assert matplotlib.rcParams["lines.color"] != "red"
