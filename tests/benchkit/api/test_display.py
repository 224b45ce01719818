"""What a notebook shows of a study, and the report and its figures from Python."""

import html
import pickle
import re
import shutil
import subprocess

import pandas as pd
import pytest

import benchkit
from benchkit._study.display import markdown_text

AWKWARD = "<b>$x$ | *y* _z_ a_b [@c](d) --e `f` \\g &amp; ~h~"


@pytest.fixture
def study(tmp_path, inline_workers):
    methods = ["ml", {"name": "firth", "label": AWKWARD}]
    return benchkit.run(methods=methods, metrics=["calibration_slope"], replicates=8, output_dir=tmp_path, mlflow=False)


def test_a_label_stays_text_in_html(study):
    cells = [html.unescape(cell) for cell in re.findall("<td>(.*?)</td>", study._repr_html_())]
    assert AWKWARD in cells
    assert "<b>" not in study._repr_html_()


@pytest.mark.skipif(not shutil.which("pandoc"), reason="needs pandoc")
def test_a_label_stays_text_in_markdown(study):
    def plain(markdown):
        command = ["pandoc", "--to", "plain", "--columns", "999"]
        return subprocess.run(command, input=markdown, capture_output=True, encoding="utf-8", check=True).stdout

    assert plain(markdown_text(AWKWARD)).strip() == AWKWARD
    assert AWKWARD in plain(study._repr_markdown_())


def test_a_figure_holds_the_summary_and_writes_nothing(study):
    before = sorted(study.path.iterdir())
    drawn = [x for line in benchkit.plot(study, "slope_median").axes[0].lines for x in line.get_xdata()]
    for value in study.summary.query("measure == 'slope_median'").value:
        assert any(x == pytest.approx(value) for x in drawn)
    assert sorted(study.path.iterdir()) == before


def test_an_unknown_figure_is_answered_with_the_names(study):
    with pytest.raises(benchkit.InputError, match=r"Did you mean 'slope_median'.*ranking-methods"):
        benchkit.plot(study.path, "slope_medain")


def test_the_report_is_of_the_study_as_it_is_stored_now(study, tmp_path):
    benchkit.run(methods=["lu"], metrics=["calibration_slope"], replicates=8, output_dir=tmp_path, mlflow=False)
    page = benchkit.report(study)
    assert page == study.path / "report.html"
    assert "lu" in set(pd.read_csv(study.path / "tables/summary.csv").method)


def test_an_answer_shows_its_sentence_and_stays_a_plain_frame(tmp_path, inline_workers):
    answers = benchkit.sample_size(
        methods=["ml"], goal={"slope_median": 0.7}, search={"tolerance": 0.5}, output_dir=tmp_path, mlflow=False
    )
    assert html.escape(answers.sentence[0]) in answers._repr_html_()
    assert f"<td>{answers['size'][0]}</td>" in answers._repr_html_()
    assert type(answers) is pd.DataFrame
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(answers)), answers)
    answers["mine"] = 1
    assert "<th>mine</th>" in answers._repr_html_()
