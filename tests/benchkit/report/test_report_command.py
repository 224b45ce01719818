"""`benchkit report` and the files that it writes."""

import csv
import re
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pandas as pd
import psutil
import pytest
from PIL import Image

from benchkit._cli import main
from benchkit._registry.discovery import Registry
from benchkit._report.contents import Contents
from benchkit._report.drawing import Studio
from benchkit._report.results import Results


def test_every_picture_on_the_page_is_beside_it_as_png_and_pdf(reported):
    stems = re.findall(r'<figure id="([^"]+)"', (reported / "report.html").read_text("utf-8"))
    assert len(stems) == len(set(stems)) > 30
    assert {path.stem for path in (reported / "figures").glob("*.png")} == set(stems)
    for stem in stems:
        pdf = (reported / "figures" / f"{stem}.pdf").read_bytes()
        assert pdf.startswith(b"%PDF") and b"/Type3" not in pdf
    with Image.open(reported / "figures" / "slope_median.png") as image:
        assert image.convert("RGB").getpixel((0, 0)) == (255, 255, 255)


def test_every_link_leads_to_a_file(reported):
    links = re.findall(r'href="((?:figures|tables)/[^"]+)"', (reported / "report.html").read_text("utf-8"))
    assert {f"tables/table_s{number}-all.csv" for number in (1, 2, 3, 4)} <= set(links)
    assert all((reported / link).is_file() for link in links)


def test_the_papers_report_opens_with_its_question_and_gives_no_sample_size(reported):
    page = (reported / "report.html").read_text("utf-8")
    places = [page.index(f'id="{it}"') for it in ("table-paper_findings-all", "finding_average-all", "table-ranking")]
    assert places == sorted(places)
    assert "Smallest sample size" not in page


def test_another_study_has_none_of_the_papers_tables(sized):
    assert not list((sized.path / "tables").glob("*table_s*")) + list((sized.path / "tables").glob("*paper*"))


def test_the_smallest_sample_size_is_the_first_whose_share_of_all_samples_reaches_the_goal(sized):
    rows = sized.replicates.join(sized.scenarios.sample_size, on="scenario")
    shares = rows.calibration_slope.between(0.6, 1.6).groupby([rows.method, rows.sample_size]).mean()
    sizes = pd.read_csv(sized.path / "tables" / "slope_within-sample_size.csv").set_index("method")
    for method in ("ml", "firth"):
        assert sizes.sample_size[method] == shares[method].index[shares[method] >= 0.8].min()
    page = (sized.path / "report.html").read_text("utf-8")
    assert page.index("clearly reached at") < page.index('id="table-ranking"')


def test_the_sample_size_curve_counts_a_sample_with_no_fit_as_a_miss(sized, report_panels):
    rows = sized.replicates.query("method == 'ml'").join(sized.scenarios.sample_size, on="scenario")
    assert (rows.status == "failed").any()
    (axes,) = report_panels(sized, "slope_within-sample_size")
    (line,) = (line for line in axes.lines if line.get_gid() == "ml")
    shares = rows.calibration_slope.between(0.6, 1.6).groupby(rows.sample_size).mean()
    assert line.get_ydata() == pytest.approx(shares.to_numpy())
    assert line.get_xdata() == pytest.approx(shares.index.to_numpy(), rel=0.1)
    assert list(axes.lines[0].get_ydata()) == [0.8, 0.8]


def test_files_that_are_open_in_excel_cost_a_warning_each_and_the_rest_is_written(
    own_copy, lock_files, no_pictures, capsys
):
    tables = own_copy / "tables"
    (tables / "ranking.csv").write_text("earlier")
    (tables / "reasons.csv").unlink()
    (own_copy / "report.html").unlink()
    lock_files(tables / "ranking.csv", tables / "risk_histogram-all.csv", tables / "status.csv")
    assert main(["report", str(own_copy)]) == 0
    warned = re.findall(r"([\w.-]+) is open in another program", capsys.readouterr().err)
    assert warned == ["ranking.csv", "risk_histogram-all.csv"]  # status.csv has not changed
    assert (tables / "reasons.csv").is_file() and (own_copy / "report.html").is_file()
    lock_files()
    assert main(["report", str(own_copy)]) == 0
    assert not (tables / "risk_histogram-all.csv").exists()
    assert (tables / "ranking.csv").read_text().startswith("rank,")


def test_an_excluded_sample_is_counted_once_with_its_reason(reported, small_sweep):
    reasons = pd.read_csv(reported / "tables" / "reasons.csv").query("kind == 'excluded'")
    excluded = small_sweep.replicates.query("status == 'excluded' and method == 'ml'")
    assert reasons.replicates.sum() == len(excluded) > 0
    assert set(reasons.reason) == set(excluded.reason)


def test_a_users_metric_figure_and_table_appear(own):
    assert (own.folder / "figures" / "average_risk_mean.png").is_file()
    assert (own.folder / "figures" / "risk_histogram-all.pdf").is_file()
    assert pd.read_csv(own.folder / "tables" / "risk_histogram-all.csv").rows.tolist() == [36]


def test_no_cell_of_any_table_is_a_formula(own):
    cells = [
        cell
        for path in (own.folder / "tables").glob("*.csv")
        for row in csv.reader(path.read_text("utf-8").splitlines())
        for cell in row
    ]
    assert f"'{own.label}" in cells
    assert not [cell for cell in cells if cell.startswith(("=", "+", "@"))]


def test_without_its_plugin_a_figure_is_left_out_with_a_note_and_the_users_files_stay(own_copy, capsys):
    (own_copy / "figures" / "edited.pdf").write_text("mine")
    assert main(["report", str(own_copy)]) == 0
    assert "average_risk" in capsys.readouterr().err
    assert "name its file with --plugins" in (own_copy / "report.html").read_text("utf-8")
    names = {path.name for path in (own_copy / "figures").iterdir()}
    assert {"average_risk_mean.png", "edited.pdf"} <= names
    assert "risk_histogram-all.png" not in names


def test_a_figure_that_raises_costs_only_itself(own, own_copy, tmp_path, capsys):
    broken = tmp_path / "broken.py"
    broken.write_text(own.plugin.read_text().replace("canvas.panels(", "1 / 0 + canvas.panels("))
    assert main(["report", str(own_copy), "--plugins", str(broken)]) == 1
    assert "risk_histogram is left out where it failed: ZeroDivisionError" in capsys.readouterr().err
    assert (own_copy / "figures" / "c_statistic_median.png").is_file()


def test_a_study_that_lacks_its_rows_is_marked_unfinished(own_copy):
    assert 'id="unfinished"' not in (own_copy / "report.html").read_text("utf-8")
    for path in own_copy.rglob("*.parquet"):
        path.unlink()
    assert main(["report", str(own_copy)]) == 0
    assert "36 of 36 fits are missing" in (own_copy / "report.html").read_text("utf-8")


def test_the_baseline_can_be_chosen(own, own_copy, no_pictures):
    assert main(["report", str(own_copy), "--baseline", own.label]) == 0
    assert pd.read_csv(own_copy / "tables" / "differences.csv").method.tolist() == ["ml"]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--baseline", "mle"], "Did you mean 'ml'?"),
        (["--rank-by", "c_statistic"], "Did you mean 'c_statistic_median'?"),
        (["--scenario", "true5_corr0_rate50_epv1"], "Did you mean 'true5_corr0_rate50_epv10'?"),
        (["--workers", "0"], "at least 1"),
    ],
)
def test_a_mistake_in_the_call_is_refused_before_anything_is_written(own_copy, capsys, flags, message):
    (own_copy / "report.html").unlink()
    assert main(["report", str(own_copy), *flags]) == 2
    assert message in capsys.readouterr().err
    assert not (own_copy / "report.html").exists()


def test_the_manuals_figure_draws(small_sweep, tmp_path):
    manual = (Path(__file__).parents[3] / "docs" / "report.md").read_text("utf-8")
    (tmp_path / "penalties.py").write_text(re.search(r"```python\n(.*?)```", manual, re.DOTALL)[1], "utf-8")
    registry, results = Registry.discover([tmp_path / "penalties.py"]), Results(small_sweep._reader)
    request = next(Contents(results, [registry.find("figure", "penalties")], None, None).requests())
    picture = Studio(small_sweep._reader, results.factors, tuple(results.methods), registry).picture(request)
    assert request.title == "The penalty that each method chose: correlation 0"
    assert (picture.error, picture.png[1:4]) == ("", b"PNG")


def test_a_worker_draws_a_user_s_figure_as_this_process_does(own, own_copy):
    picture = own_copy / "figures" / "risk_histogram-all.png"
    drawn_here = picture.read_bytes()
    picture.unlink()
    assert main(["report", str(own_copy), "--plugins", str(own.plugin), "--workers", "2"]) == 0
    assert picture.read_bytes() == drawn_here


FACTS_OF_THE_WORKER = """
import multiprocessing, signal
from loky import process_executor

if multiprocessing.current_process().name != "MainProcess":
    is_held = not hasattr(signal, "pthread_sigmask") or signal.SIGINT in signal.pthread_sigmask(signal.SIG_BLOCK, [])
    with open(__file__ + ".txt", "w") as file:
        print(is_held, process_executor._MAX_MEMORY_LEAK_SIZE > 1e15, file=file)
"""


def test_a_worker_starts_deaf_to_ctrl_c_and_is_never_restarted_for_its_size(own, own_copy, tmp_path, no_pictures):
    """A restarted worker would wait for ever for the summaries, which are sent only once."""
    plugin = tmp_path / "probe.py"
    plugin.write_text(own.plugin.read_text() + FACTS_OF_THE_WORKER)
    assert main(["report", str(own_copy), "--plugins", str(plugin), "--workers", "2"]) == 0
    assert (tmp_path / "probe.py.txt").read_text().split() == ["True", "True"]


def test_a_worker_ends_when_the_report_is_killed(tmp_path):
    script = (
        "import os; from benchkit._report.workers import Workers; workers = Workers(1, None, []);"
        "print(*workers._pool._processes, flush=True); os._exit(1)"
    )
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as report:
        pid = int(report.stdout.readline())
        try:
            report.communicate(timeout=30)  # which returns once the worker too has let go of the pipe
        except subprocess.TimeoutExpired:
            with suppress(psutil.Error):
                psutil.Process(pid).kill()
            raise
    assert report.returncode == 1
