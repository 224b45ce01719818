"""Searches over another option than the sample size, on problems whose answers are known."""

import shlex
from dataclasses import dataclass
from functools import partial

import numpy as np
import pytest
from scipy.stats import norm

import benchkit
from benchkit._cli import main
from benchkit._search.curve import fit_curve
from benchkit._search.scale import Scale
from benchkit._study.answers import stored_answers

from .test_sample_size import call, noise

pytestmark = pytest.mark.usefixtures("inline_workers")
search = partial(call, benchkit.sample_size)
VALIDATION = {
    "scenario": {"name": "extended/normal", "predictors": 2, "c_statistic": 0.8, "event_rate": 0.3, "sample_size": 900},
    "metrics": ["brier"],
    "mlflow": False,
    "goal": {"external.c_statistic_width": 0.15},
    "search": {"vary": "metric.external.sample_size"},
}


@dataclass(frozen=True)
class Counted(benchkit.Method):
    name = "counted"
    revision = 1
    samples = []  # noqa: RUF012

    def fit(self, sample):
        self.samples.append(sample.X[0, 0])
        return benchkit.LinearModel(sample.X.mean(), [0.0])


@dataclass(frozen=True)
class Padded(benchkit.Metric):
    """The absolute error, whose mean is 0.1128 with 50 patients, plus 1 / `pieces`."""

    name = "padded"
    revision = 1
    pieces: int = 1

    def score(self, evaluation):
        return abs(evaluation.model.intercept) + 1 / self.pieces

    def measures(self):
        return [benchkit.Measure.mean("padded_mean", "padded", best="low")]


def test_a_metric_s_option_is_found_with_one_fit_to_each_sample(tmp_path):
    Counted.samples.clear()
    asked = {"vary": "metric.padded.pieces", "smallest": 1, "largest": 1000, "tolerance": 0.12}
    answer = search(tmp_path, methods=[Counted], metrics=[Padded], goal={"padded_mean": 0.15}, search=asked).iloc[0]

    assert answer.low <= 1 / (0.15 - (2 / np.pi / 50) ** 0.5) <= answer.high
    assert (answer.status, answer.varied) == ("found", "metric.padded.pieces")
    assert "on 50 patients, the smallest metric.padded.pieces that" in answer.sentence
    assert 500 < len(Counted.samples) == len(set(Counted.samples)) < answer.replicates


def test_the_largest_value_of_a_method_s_option_is_found(tmp_path):
    asked = {"vary": "method.average.times", "find": "largest", "smallest": 0.1, "largest": 10}
    answer = search(tmp_path, search=asked).iloc[0]

    assert answer.low <= 0.1 * 50**0.5 / norm.ppf(0.9) <= answer.high < 1.11 * answer.low
    assert f"the largest method.average.times that meets the goal (near at least 0.8) is {answer['size']} (" in (
        answer.sentence
    )
    assert 0.1 <= answer.smallest_tried < answer["size"] < answer.largest_tried <= 10


def test_a_search_at_the_wrong_end_says_so(tmp_path):
    answer = search(tmp_path, search={"vary": "method.average.times", "smallest": 0.1, "largest": 10}).iloc[0]
    assert answer.status in ("not monotone", "out of reach")
    assert "Larger values do worse" in answer.notes and "patients" not in answer.sentence + answer.notes


def test_a_scenario_s_option_is_found_beside_the_sample_size(tmp_path):
    usual = search(tmp_path, search={"tolerance": 0.15}).iloc[0]
    other = search(tmp_path, search={"vary": "scenario.patients", "smallest": 10, "largest": 900, "tolerance": 0.15})

    assert other.low[0] <= (norm.ppf(0.9) / 0.1) ** 2 <= other.high[0]
    assert [answer.size for answer in stored_answers(tmp_path / "default")] == [usual["size"], other["size"][0]]


def test_the_patients_to_validate_on_are_near_the_formula_s_and_the_study_says_how_to_repeat_it(tmp_path, capsys):
    answer = benchkit.sample_size(methods=["ml"], output_dir=tmp_path, **VALIDATION).iloc[0]

    assert answer["size"] == pytest.approx(answer.pmvalsampsize_size, rel=0.1)
    assert answer.events == round(0.3 * answer["size"])
    assert "for a width of 0.15 in the c-statistic" in " ".join(capsys.readouterr().out.split())
    assert not benchkit.load(tmp_path / "default").caveats
    (command,) = benchkit.load(tmp_path / "default").commands()
    assert main([*shlex.split(command)[1:], f"output_dir={tmp_path / 'again'}", "mlflow=false"]) == 0
    assert stored_answers(tmp_path / "again" / "default")[0].sentence == answer.sentence
    assert main(["protocol", str(tmp_path / "default")]) == 0
    assert "chose its value and the replicates" in capsys.readouterr().out


def test_a_metric_that_a_goal_adds_meets_the_scenario_first(tmp_path):
    with pytest.raises(benchkit.InputError, match="cannot draw new patients"):
        search(tmp_path, goal={"external.brier_width": 0.1})
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        ({"vary": "times"}, "names an option as scenario.OPTION"),
        ({"vary": "method.mean.times"}, "Unknown method 'mean'"),
        ({"vary": "method.average.time"}, "Did you mean 'times'"),
        ({"vary": "method.average.times"}, "Give the range of method.average.times"),
        ({"vary": "method.average.times", "smallest": 0, "largest": 1}, "must be above 0"),
        ({"vary": "metric.calibration_slope.limits"}, "takes one number"),
        ({"vary": "metric.calibration_slope.goal", "smallest": 0.1, "largest": 0.9}, "changes no score"),
        ({"vary": "metric.padded.pieces", "smallest": 1, "largest": 9}, "does not change the goal"),
        ({"vary": "scenario.patients", "smallest": 6000, "largest": 9000}, "no two values of scenario.patients"),
        ({"find": "largest"}, "Name one in search.vary"),
        ({"find": "most"}, "smallest or largest"),
    ],
)
def test_a_mistake_is_told_before_any_work(tmp_path, asked, message):
    with pytest.raises(benchkit.InputError, match=message):
        search(tmp_path, scenario=noise(), metrics=["calibration_slope", Padded], search=asked)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("scale", [Scale(), Scale(None, 900 * 901, 8), Scale(3, None, 8), Scale(3, 900 * 901, 8)])
def test_each_value_has_a_size_of_its_own(scale):
    values = [ticks if scale.decimals is None else ticks / 1000 for ticks in range(1, 901)]
    assert [scale.value(scale.size(value)) for value in values] == values


def test_sizes_with_the_same_samples_do_not_count_as_more_evidence():
    sizes, errors = np.array([100.0, 125, 160, 200]), np.full(4, 0.1)
    independent, shared = (fit_curve(sizes, sizes**-0.5, errors, counts) for counts in (None, np.full(4, 100.0)))
    assert independent.errors.min() < 0.07 and shared.errors.min() >= 0.1 - 1e-9
