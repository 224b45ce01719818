"""The manual's example of a kind of outcome runs as it stands, and gives a published table."""

import re
import runpy
import shutil
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.special import softmax

import benchkit
from benchkit._cli import main

DOCS = Path(__file__).parents[2] / "docs"
FILE = DOCS / "examples" / "three_classes.py"
PAGE = (DOCS / "outcomes.md").read_text(encoding="utf-8")
EXAMPLE = SimpleNamespace(**runpy.run_path(str(FILE)))

# The median slopes of classes 2 and 3 in 1,000 replicates, by Pate and others
# (github.com/alexpate30/Multi-Outcome-Project-8-Multinomial-Sample-Size).
PATE = {
    "balanced_250": (0.783, 0.806),
    "balanced_500": (0.886, 0.892),
    "balanced_1000": (0.943, 0.943),
    "unbalanced_250": (0.800, 0.594),
    "unbalanced_500": (0.909, 0.772),
    "unbalanced_1000": (0.948, 0.878),
}
REPLICATES = 40


@pytest.fixture
def copied(tmp_path, monkeypatch, inline_workers):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    return shutil.copy(FILE, tmp_path)


def test_the_script_gives_pates_table(copied, monkeypatch):
    run = benchkit.run
    monkeypatch.setitem(vars(benchkit), "run", lambda **settings: run(**settings, workers=1, mlflow=False))
    monkeypatch.setattr(sys, "argv", [copied, str(REPLICATES)])
    runpy.run_path(copied, run_name="__main__")
    study = benchkit.load("outputs/three_classes")
    summary = study.summary.set_index(["scenario", "measure"])
    ours = summary.loc[[(scenario, f"slope_{k}_median") for scenario in PATE for k in (2, 3)]]
    assert (ours.n == REPLICATES).all()
    # The bootstrap's error of a median is itself too noisy in so few replicates, so this is the normal theory's.
    spread = study.replicates.groupby("scenario")[["slope_2", "slope_3"]].std().loc[list(PATE)].to_numpy().ravel()
    z = (ours.value - np.ravel(list(PATE.values()))) / (1.2533 * spread * np.sqrt(1 / REPLICATES + 1 / 1000))
    assert z.abs().max() < 4 and abs(z.mean()) < 1.2, z


def test_it_passes_the_checks(copied):
    assert main(["check", "three_classes.py"]) == 0


def population(size):
    source = SimpleNamespace(rng=np.random.default_rng(0))
    return EXAMPLE.MultinomialPopulation(intercepts=(-0.53, -2.4)).draw_validation(source, size)


def test_the_fit_solves_the_likelihood_equations():
    rows = population(250)
    model = benchkit.fit(EXAMPLE.MultinomialML, rows.X, rows.y, outcome=EXAMPLE.ThreeClasses)
    residuals = np.eye(3)[rows.y - 1] - model.predict_proba(rows.X)
    assert np.column_stack([np.ones(250), rows.X]).T @ residuals == pytest.approx(0, abs=1e-3)


@pytest.mark.parametrize(("on_truth", "size", "tolerance"), [(True, 500, 1e-4), (False, 50_000, 0.08)])
def test_log_odds_that_are_scaled_have_the_inverse_as_their_slope(on_truth, size, tolerance):
    rows, kind = population(size), EXAMPLE.ThreeClasses()
    log_odds = np.log(rows.true_risk / rows.true_risk[:, :1])
    model = SimpleNamespace(predict_proba=lambda X: softmax(log_odds * [1, 2, 0.8] + [0, 0.3, -0.2], axis=1))
    points = kind.points(model, kind.expected(rows) if on_truth else rows)
    slopes = EXAMPLE.ClassSlopes().score(benchkit.Evaluation(points))
    assert slopes == pytest.approx({"slope_2": 0.5, "slope_3": 1.25}, abs=tolerance)


def test_the_page_shows_the_files_own_code_and_pates_figures():
    blocks = re.findall(r"```py\n(.*?)```", PAGE, re.DOTALL)
    assert blocks and all(block in FILE.read_text(encoding="utf-8") for block in blocks)
    shown = re.findall(r"^\| `(\w+)` \|.*\| ([\d.]+) \|.*\| ([\d.]+) \|$", PAGE, re.MULTILINE)
    assert shown and all(PATE[scenario] == (float(slope_2), float(slope_3)) for scenario, slope_2, slope_3 in shown)
