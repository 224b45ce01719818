"""`benchkit ui`, and the MLflow UI in a real browser."""

import re
import signal
import socket
import subprocess
import sys
from contextlib import ExitStack, contextmanager
from pathlib import Path
from types import SimpleNamespace
from urllib.parse import urlsplit
from urllib.request import urlopen

import psutil
import pytest

from benchkit._cli import main
from benchkit._tracking.tracker import track
from benchkit._tracking.ui_server import HOST, choose_port, serving

SCENARIO = "true5_corr0_rate50_epv5"


@contextmanager
def ui(*arguments):
    command = [sys.executable, "-m", "benchkit", "ui", "--port", "0", *arguments]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process, next(line.strip() for line in process.stdout if line.startswith("http"))
        finally:
            process.terminate()


def test_a_user_finds_filters_sorts_and_compares_runs_and_opens_the_report(browser, place):
    from playwright.sync_api import expect

    study = place(output_dir="a b?c#d%20é'")
    (study.path / "report.html").write_text("<h1>The whole report</h1>")
    ridge = next(label for label in study.methods["method"] if label != "ml")
    summary = study.summary.query("scenario == @SCENARIO").pivot(index="measure", columns="method", values="value")
    rmsd = summary.loc["log_slope_rmsd"]
    expect.set_options(timeout=60_000)

    with (
        ui(study.path.parent) as (process, address),
        browser.new_context(viewport={"width": 2400, "height": 1200}) as tabs,
    ):
        requested = []
        tabs.on("request", lambda request: requested.append(request.url))
        tabs.set_default_timeout(60_000)
        page = tabs.new_page()
        page.goto(address)
        names = page.get_by_role("link", name=re.compile(r" \| true5"))
        expect(names).to_have_count(4)

        with tabs.expect_page() as opened:
            page.get_by_role("link", name="Open the report").click()
        expect(opened.value.frame_locator("iframe").get_by_text("The whole report")).to_be_visible()
        opened.value.close()

        search = page.get_by_placeholder("metrics.rmse")
        search.fill("params.epv = '5'")
        search.press("Enter")
        expect(names).to_have_count(2)
        for ascending in False, True:
            page.get_by_text("log_slope_rmsd", exact=True).first.click()
            first = rmsd.idxmin() if ascending else rmsd.idxmax()
            expect(page.locator('[row-index="0"]').get_by_role("link", name=f"{first} | {SCENARIO}")).to_be_visible()

        page.get_by_role("checkbox", name="Select all runs").click()
        page.get_by_role("button", name="Compare", exact=True).click()
        expect(page.get_by_text("Comparing 2 Runs").first).to_be_visible()
        expect(page.get_by_role("row", name=re.compile("^method ")).first).to_contain_text(ridge)
        for value in summary.loc["c_statistic_median"]:
            expect(page.get_by_role("grid").last).to_contain_text(f"{round(value, 3):g}")

        assert {urlsplit(url).hostname for url in requested if url.startswith("http")} == {"127.0.0.1"}
        family = psutil.Process(process.pid).children(recursive=True)
        listening = {it.laddr.ip for member in family for it in member.net_connections() if it.status == "LISTEN"}
        assert listening == {"127.0.0.1"}
        process.send_signal(signal.SIGTERM)
        assert process.wait() == 0
        assert not [member for member in family if member.is_running() and member.status() != psutil.STATUS_ZOMBIE]


def test_mlflow_s_own_ui_started_in_the_output_folder_has_the_runs_and_the_report(place, monkeypatch):
    from mlflow import MlflowClient

    study, start = place(), subprocess.Popen
    (study.path / "report.html").write_text("<h1>The whole report</h1>")
    track(study._reader, pytest.fail)

    def plain(command, **options):
        """With no word about the store or the artifacts."""
        words = command[: command.index("--backend-store-uri")]
        return start(["ui" if word == "server" else word for word in words], **options)

    port = choose_port(0)
    with monkeypatch.context() as patch, ExitStack() as server:
        patch.setattr(subprocess, "Popen", plain)
        server.enter_context(serving(study.path.with_name("mlflow.db"), port))
        patch.undo()
        mlflow = MlflowClient(f"http://{HOST}:{port}")
        experiment = mlflow.get_experiment_by_name("pilot")
        assert len(mlflow.search_runs([experiment.experiment_id])) == 4
        holder = experiment.tags["benchkit.report"].split()[0]
        with urlopen(f"http://{HOST}:{port}/get-artifact?path=report.html&run_uuid={holder}") as answer:
            assert answer.read() == b"<h1>The whole report</h1>"


@pytest.mark.parametrize("store", ["../outputs/mlflow.db", "other.db"])
def test_it_serves_an_sqlite_store_that_the_tracking_uri_names(store, place, monkeypatch):
    served = []

    @contextmanager
    def pretend(file, port):
        served.append(file.resolve())
        yield SimpleNamespace(wait=lambda: 0)

    monkeypatch.setattr("benchkit._tracking.ui_server.serving", pretend)
    monkeypatch.setenv("MLFLOW_TRACKING_URI", f"sqlite:///{store}")
    assert main(["ui", str(place().path), "--port", "0"]) == 0
    assert served == [Path(store).resolve()] and served[0].is_file()


def test_with_a_tracking_server_it_prints_the_address_there(server, place, monkeypatch, capsys):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", server)
    assert main(["ui", str(place(name="served").path)]) == 0
    assert f"{server}/#/experiments/" in capsys.readouterr().out


def test_a_folder_without_a_study_is_refused(capsys):
    assert main(["ui"]) == 2
    assert "There is no study in outputs" in capsys.readouterr().err


@pytest.mark.parametrize("port", [None, 70000])
def test_a_port_that_is_taken_or_impossible_is_refused(port, place, capsys):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert main(["ui", str(place().path), "--port", str(port or taken.getsockname()[1])]) == 2
    assert "port" in capsys.readouterr().err
