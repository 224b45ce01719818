"""Experiments, sweeps in files, and the jobs that they give."""

from itertools import product

import pytest
from hydra import compose, initialize_config_module
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from omegaconf import OmegaConf

from benchkit._config.composer import Composer
from benchkit._config.jobs import Sweep

EXPERIMENTS = {
    "a": "methods: [ridge, {name: lasso, label: mine, n_folds: '${seed}'}]\n"
    "method: {ridge: {n_folds: 5}}\nscenario: {epv: 7}",
    "b": "methods: [ml]\nmetric: {net_benefit: {thresholds: [0.1]}}\nreplicates: 9",
    "plain": "seed: 3",
    "grid": """# What the study asks,
# on two lines.
# Source: Someone (2020).
defaults: [{override /scenario: small}]
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      scenario.sample_size: 20,30
      replicates: 2,3
""",
}


@pytest.fixture
def project(toy):
    (toy.folder / "mine" / "experiment").mkdir()
    for name, text in EXPERIMENTS.items():
        (toy.folder / "mine" / "experiment" / f"{name}.yaml").write_text(f"# @package _global_\n{text}")
    return toy


def jobs(*words, multirun=False):
    return Sweep(Composer("mine"), words, multirun).jobs


def by_hydra(folder, words):
    with initialize_config_module("benchkit_conf", version_base="1.3"):
        config = compose("config", [f"hydra.searchpath=['file://{folder.as_posix()}/mine']", *words])
    return OmegaConf.to_container(config, resolve=True)


AXES = {
    "+experiment": ["a", "b", "plain"],
    "scenario": ["true5_corr0_rate10_epv5", "extended/binary"],
    "++scenario.epv": ["4", "null", "[1,2]"],
    "++scenario.extra": ["{a:1}", "{b:2}"],
    "++scenario.extra.a": ["5", "6"],
    "++method.firth.size": ["1", "${seed}"],
    "seed": ["1", "2"],
    "study": ["s${seed}", "t"],
}


@given(st.lists(st.sampled_from(list(AXES)), unique=True, min_size=2, max_size=3))
@settings(derandomize=True, deadline=None, max_examples=10, suppress_health_check=list(HealthCheck))
def test_each_job_of_a_sweep_is_what_hydra_composes_for_it_alone(project, keys):
    found = jobs(*(f"{key}={','.join(AXES[key])}" for key in keys), multirun=True)
    alone = list(product(*([f"{key}={value}" for value in AXES[key]] for key in keys)))
    assert [job.values for job in found] == [jobs(*words)[0].values for words in alone]
    assert found[-1].values == by_hydra(project.folder, alone[-1])


def test_one_experiment_s_methods_and_options_do_not_leak_into_the_next(project):
    found = jobs("+experiment=a,b,plain", multirun=True)
    assert [job.values for job in found] == [
        by_hydra(project.folder, [f"+experiment={name}"]) for name in ("a", "b", "plain")
    ]
    assert [job.values["scenario"]["epv"] for job in found] == [7, 3, 3]
    assert [job.scenario_file["epv"] for job in found] == [3, 3, 3]


def cells(found):
    return [(job.values["scenario"].get("sample_size"), job.values["replicates"]) for job in found]


def test_an_experiment_sweeps_with_no_flag_and_typed_keys_replace_its_own(project):
    assert cells(jobs("+experiment=grid")) == [(20, 2), (20, 3), (30, 2), (30, 3)]
    assert cells(jobs("experiment=grid", "replicates=5")) == [(20, 5), (30, 5)]
    assert cells(jobs("+experiment=grid", "scenario.sample_size=8,9", "replicates=5")) == [(8, 5), (9, 5)]
    assert cells(jobs("+experiment=grid", "hydra.mode=RUN")) == [(None, 1000)]
    assert cells(jobs("+experiment=b,grid", multirun=True)) == [(None, 9), (20, 2), (20, 3), (30, 2), (30, 3)]


def test_an_experiment_runs_and_its_scenarios_show_what_it_changed(project):
    project.run("+experiment=grid", replicates=2)
    assert list(project.load().scenarios.index) == ["small[sample_size=20]", "small[sample_size=30]"]


def test_typed_methods_pick_the_experiment_s_entries_by_label(project):
    (job,) = jobs("+experiment=a", "methods=[mine,ml]", "seed=4")
    assert job.values["methods"] == [{"name": "lasso", "label": "mine", "n_folds": 4}, "ml"]
    assert job.values["method"] == {}
    assert jobs("+experiment=a", "methods=[ridge]")[0].values["method"] == {"ridge": {"n_folds": 5}}


def test_list_gives_each_experiment_with_its_source(project):
    out = project.cli("list", "experiments", "-cd", "mine").out
    assert "What the study asks, on two lines." in out and "  Source: Someone (2020)." in out
    files = Composer().files
    for name in files.names("experiment"):
        assert name in out and any(line.startswith("Source:") for line in files.comment("experiment", name))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("seed: 2", "must start with the line: # @package _global_"),
        ("# @package _global_\nhydra: {sweeper: {params: [seed=1]}}", "hydra.sweeper.params must be a mapping"),
        ("# @package _global_\nhydra: {sweeper: {params: 'seed=1,2'}}", "hydra.sweeper.params must be a mapping"),
        ("# @package _global_\nhydra: {sweeper: {params: {seed: [1, 2]}}}", "cannot give seed the value [1, 2]"),
        ("# @package _global_\nhydra: {sweeper: {params: {scenario: {epv: 3}}}}", "cannot give scenario"),
        ("# @package _global_\nhydra: {sweeper: {params: {sede: '1,2'}}}", "params: Unknown key 'sede'"),
        ("# @package _global_\nhydra: {sweeper: {params: {seed: 'range(1,'}}}", "params: Cannot read"),
        ("# @package _global_\nhydra: {sweeper: {parms: {seed: 1}}}", "parms"),
        ("# @package _global_\nhydra: {mode: many}", "RUN or MULTIRUN"),
        ("# @package _global_\nhydra: 3", "experiment/b"),
    ],
)
def test_a_malformed_experiment_gets_one_message(project, text, message):
    (project.folder / "mine" / "experiment" / "b.yaml").write_text(text)
    outcome = project.run("+experiment=b", expect=2)
    assert message in outcome.err and len(outcome.err.splitlines()) == 1


def test_an_unknown_experiment_is_named_with_the_nearest(project):
    assert "Unknown experiment 'gird'. Did you mean 'grid'?" in project.run("+experiment=gird", expect=2).err
