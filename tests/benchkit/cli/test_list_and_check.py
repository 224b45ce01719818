"""`benchkit list` and `benchkit check` on the command line."""

import numpy as np
import pandas as pd
import pytest

from benchkit._cli import main
from benchkit._config.scenarios import packaged_scenarios
from benchkit._registry.discovery import Registry

PLUGIN = '''
from dataclasses import dataclass
import benchkit

@dataclass(frozen=True)
class Flat(benchkit.Method):
    """The same [bold]risk[/bold] for all.

    More about it.
    """

    name = "flat"
    extra: int = 0

    def fit(self, sample):
        return benchkit.LinearModel(intercept=0, coef=[0] * (sample.X.shape[1] + self.extra))

@benchkit.hookimpl
def benchkit_methods():
    return [Flat]
'''


@pytest.fixture
def benchkit_says(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "flat.py").write_text(PLUGIN)

    def says(*arguments):
        status = main(list(arguments))
        return status, "".join(capsys.readouterr())

    return says


@pytest.fixture
def broken_package(tmp_path, monkeypatch):
    metadata = tmp_path / "site" / "wreck-1.0.dist-info"
    metadata.mkdir(parents=True)
    (metadata / "METADATA").write_text("Metadata-Version: 2.1\nName: wreck\nVersion: 1.0\n")
    (metadata / "entry_points.txt").write_text("[benchkit]\nwreck = no_such_module\n")
    monkeypatch.syspath_prepend(metadata.parent)


def test_the_list_names_every_plugin_and_scenario_and_a_broken_package(benchkit_says, broken_package):
    status, text = benchkit_says("list")
    registry = Registry.discover()
    names = [entry.name for kind in ("method", "generator", "metric", "solver") for entry in registry.entries(kind)]
    assert status == 0
    assert {*names, *packaged_scenarios()} <= set(text.split())
    assert "(no description)" not in text
    assert "wreck (wreck): ModuleNotFoundError" in text


def test_the_list_gives_a_files_method_with_its_origin_description_and_options(benchkit_says):
    text = " ".join(benchkit_says("list", "methods", "--plugins", "flat.py")[1].split())
    assert "from flat.py flat The same [bold]risk[/bold] for all. extra=0" in text
    assert "More about it." in benchkit_says("list", "flat", "--plugins", "flat.py")[1]


def test_every_built_in_passes_the_checks(benchkit_says):
    status, text = benchkit_says("check")
    assert status == 0, text
    skipped = [line.split()[-1] for line in text.splitlines() if line.startswith("skipped")]
    assert sorted(skipped) == ["plasmode", "r", "resample", "whole_cohort"]

    rng = np.random.default_rng(0)
    cohort = pd.DataFrame({"age": rng.normal(60, 9, 500).round(1), "stage": rng.choice(["a", "b", "c"], 500)})
    cohort.assign(died=rng.integers(2, size=500)).to_csv("cohort.csv", index=False)
    for name in "plasmode", "resample":
        status, text = benchkit_says("check", name, "file=cohort.csv", "outcome=died", "sample_size=100")
        assert (status, text.splitlines()[-1]) == (0, "1 passed."), text
    assert benchkit_says("check", "whole_cohort", "file=cohort.csv", "outcome=died")[0] == 0


def test_a_file_is_checked_alone_and_a_failure_sets_the_exit_status(benchkit_says):
    assert benchkit_says("check", "flat.py") == (0, "ok       method flat\n1 passed.\n")
    status, text = benchkit_says("check", "flat.py", "extra=1")
    assert status == 1
    assert text.startswith("FAILED   method flat\n  risks: coef has shape (6,) for 5 predictors.")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["check", "laso"], "Did you mean 'lasso'?"),
        (["check", "absent.py"], "Cannot read the plugin file absent.py"),
        (["check", "flat.py", "extr=1"], "Did you mean 'extra'?"),
        (["check", "ml", "lu", "n_folds=5"], "name the one plugin"),
        (["check", "plasmode"], "benchkit check plasmode OPTION=VALUE"),
        (["list", "method"], "Did you mean 'methods'?"),
    ],
)
def test_a_mistake_in_the_call_gets_one_message(benchkit_says, arguments, message):
    status, text = benchkit_says(*arguments)
    assert status == 2
    assert message in text
    assert len(text.splitlines()) == 1
