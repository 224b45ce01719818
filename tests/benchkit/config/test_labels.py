"""Overrides and sweeps get labels of their own, and labels stay text."""

import csv
import os
import re
import shlex
import subprocess

from hydra.core.override_parser.overrides_parser import OverridesParser
from hypothesis import given, settings
from hypothesis import strategies as st
from omegaconf import OmegaConf
from pandas.testing import assert_frame_equal

from benchkit._config.choices import choose
from benchkit._config.literals import literal
from benchkit._config.scenarios import packaged_scenarios
from benchkit._registry.discovery import Registry


def test_the_top_folder_holds_the_full_factorial_design():
    paper = {name: values for name, values in packaged_scenarios().items() if "/" not in name}
    assert len(paper) == 60
    for name, values in paper.items():
        factors = [values["predictors"], 100 * values["correlation"], 100 * values["event_rate"], values["epv"]]
        assert name == "{}_corr{:g}_rate{:g}_epv{}".format(*factors)


def test_a_swept_factor_gets_its_own_label_unless_it_is_the_file_s_value(toy):
    outcome = toy.run("-m", "scenario.sample_size=20,400,100.0", scenario="large")
    study = toy.load()
    assert study.scenarios.sample_size.to_dict() == {
        "large": 400,
        "large[sample_size=20]": 20,
        "large[sample_size=100]": 100,
    }
    sizes = study.sample_sizes().set_index("method")
    reached = study.summary.query("method == 'moments' and measure == 'squared_mean' and value <= 0.01")
    assert sizes.sample_size["moments"] == study.scenarios.sample_size[reached.scenario].min()
    assert "Smallest sample size tried" in outcome.out


def test_a_swept_method_option_gets_its_own_label_on_the_same_samples(toy):
    toy.run("-m", "method.moments.scale=1,2")
    assert list(toy.load().methods.method) == ["moments[scale=1]", "moments[scale=2]", "noisy"]
    one, two = (toy.rows(method=f"moments[scale={scale}]").coef for scale in (1, 2))
    assert all((2 * first == second).all() for first, second in zip(one, two, strict=True))


def test_seeds_are_swept_with_a_study_each(toy):
    toy.run("-m", seed="1,2", study="seed${seed}")
    assert (toy.rows("seed1").squared != toy.rows("seed2").squared).all()


def test_a_yaml_file_describes_a_study_with_one_method_twice(toy):
    (toy.folder / "mine" / "pilot.yaml").write_text(
        "defaults: [config, _self_, {override scenario: small}]\n"
        "plugins: [toy.py]\nsolver: plain\nreplicates: 3\nmlflow: false\nmetrics: [squared]\n"
        "methods:\n  - moments\n  - {name: moments, label: half, scale: 2}\n"
    )
    assert toy.cli("-cd", "mine", "-cn", "pilot").status == 0
    assert toy.load().methods.set_index("method").changed.to_dict() == {"half": {"scale": 2}, "moments": {}}


def test_a_file_s_methods_join_the_defaults_when_none_are_named(toy):
    chosen = choose("method", ["ml", "default"], {}, Registry.discover(["toy.py"]), add_files=True)
    assert len(chosen) == 12 and list(chosen)[-3:] == ["moments", "noisy", "naughty"]


def test_a_hostile_label_stays_text_and_the_stored_command_runs_it_again(toy):
    label = "=cmd|'/c calc'!A1 [red]../\"$(x)\""
    words = (f"methods=[{{name:moments,label:{literal(label)},scale:3}}]", "scenario.sample_size=30")
    assert label in toy.run(*words).out
    assert set(toy.load().summary.method) == {label}
    with (toy.folder / "outputs/default/summary.csv").open() as file:
        assert {line["method"] for line in csv.DictReader(file)} == {"'" + label}
    command, note = toy.load().commands()
    assert "add --config-dir" in note
    assert toy.cli(*shlex.split(command)[1:], "-cd", "mine", "output_dir=again", "mlflow=false").status == 0
    assert_frame_equal(toy.rows(), toy.rows("../again/default"))


TEXT = st.text(st.sampled_from("ab1 \\\"'${}[],:=é.-")).filter(lambda text: text != "???")
VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False) | TEXT | st.sampled_from(["null", "1e3"]),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(["a", "b"]), inner),
    max_leaves=5,
)


@given(VALUES)
@settings(derandomize=True, deadline=None, max_examples=300)
def test_hydra_reads_a_literal_back_as_the_value(value):
    parsed = OverridesParser.create().parse_override(f"key={literal(value)}").value()
    assert OmegaConf.to_container(OmegaConf.create({"key": parsed}), resolve=True) == {"key": value}


def test_a_label_that_the_terminal_cannot_encode_does_not_stop_a_run(toy):
    command = toy.command(methods="[{name:moments,label:'Genève'}]", replicates=2)
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | {"PYTHONIOENCODING": "ascii"})
    assert done.returncode == 0 and "Gen?ve" in done.stdout
    assert set(toy.rows().method) == {"Genève"}


def test_a_mean_over_many_scenarios_says_when_one_of_them_decides_it(toy):
    toy.edit("return self.times *", "return 1e4 if evaluation.model.intercept else self.times *")
    toy.edit("intercept=0.0, coef=coef", "intercept=float(len(sample.y) == 20), coef=coef")
    out = toy.run("-m", "scenario.sample_size=20,30,40,50,60", methods="[moments]", replicates=3).out
    assert "Mean over 5 scenarios" in out and "A few scenarios with extreme values" in out
    assert re.search(r"\*2000(\.\d+)? ", out)
