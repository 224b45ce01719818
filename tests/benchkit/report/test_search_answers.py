"""The report of a search, from an answer that is stored beside a sweep's rows."""

import shutil

import pandas as pd
import pytest

import benchkit
from benchkit._cli import main
from benchkit._study.answers import Answer, GoalCurve, RuleSize, TriedSize, basis, store_answers

POINTS = {20: None, 120: 0.61, 600: 0.97}


@pytest.fixture
def searched(sized, tmp_path):
    folder = shutil.copytree(sized.path, tmp_path / "searched")
    tried = dict.fromkeys(sized.scenarios.index, 40)
    curve = GoalCurve(
        **{"measure": "slope_within", "title": "Share", "target": 0.8, "at_least": True, "size": 250},
        points=[
            TriedSize(size=size, value=it, mcse=it and 0.05, replicates=40, misses=0) for size, it in POINTS.items()
        ],
        **{"sizes": [120, 600], "values": [0.6, 0.96], "lower": [0.5, 0.9], "upper": [0.7, 1.0]},
    )
    answer = Answer(
        **{
            "scenario": "n",
            "method": "ml",
            "status": "imprecise",
            "size": 250,
            "low": 210,
            "high": 300,
            "event_rate": 0.5,
        },
        **{"goal": "a share of 0.8", "decided_by": "Share", "sentence": "It needs 250.", "notes": ["Mind this."]},
        **{"curves": [curve], "rules": [RuleSize(name="thumb", title="Rule of thumb", size=120, criteria={})]},
        **{"tried": tried, "methods": ["ml"], "columns": ["calibration_slope"]},
        basis=basis(sized._reader, tried, ["ml"], ["calibration_slope"]),
    )
    store_answers(folder, [answer])
    return benchkit.load(folder)


def test_the_picture_has_the_points_the_curve_and_the_interval(searched, report_panels):
    (axes,) = report_panels(searched, "search-curve")
    drawn = {line.get_gid(): line.get_xydata().tolist() for line in axes.lines}
    assert drawn["ml"][1:] == [[120, 0.61], [600, 0.97]]
    assert drawn["curve"] == [[120, 0.6], [600, 0.96]]
    assert drawn["interval"] == [[210, 0.8], [300, 0.8]]
    assert "Rule of thumb: 120" in [line.get_label() for line in axes.lines]


def test_the_page_opens_with_the_answer_until_its_rows_are_gone(searched, no_pictures):
    assert main(["report", str(searched.path), "--workers", "1"]) == 0
    page = (searched.path / "report.html").read_text("utf-8")
    assert all(text in page for text in ("It needs 250.", "250 (imprecise)", "210 to 300", "Mind this."))
    assert "Smallest sample size" not in page and "ranks first" not in page
    assert pd.read_csv(searched.path / "tables" / "search-rules.csv").value.tolist() == [0.61]
    assert main(["remove", str(searched.path), "--scenario", "n600", "--yes"]) == 0
    assert main(["report", str(searched.path), "--workers", "1"]) == 0
    assert "It needs 250." not in (searched.path / "report.html").read_text("utf-8")
