"""The smallest size tried, from summaries whose answer is plain."""

import math
from types import SimpleNamespace

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchkit._study import sample_sizes


def answer(cells, goal=0.8, best="high", kind="share"):
    """`cells` gives each size's value, error, fitted samples and failed samples."""
    records = {
        f"n{size}": SimpleNamespace(
            generator=SimpleNamespace(name="toy", options={"sample_size": size}),
            config=None,
            overrides={},
            sample_size=size,
        )
        for size in cells
    }
    table = pd.DataFrame(cells.values(), columns=["value", "mcse", "n", "failed"])
    table = table.assign(scenario=list(records), method="a", measure="m", excluded=0)
    measures = pd.DataFrame([{"measure": "m", "goal": goal, "best": best, "kind": kind}])
    return sample_sizes.sample_sizes(records, table.drop(columns=["failed", "excluded"]), table, measures)


def share(hits, fitted=1000, failed=0):
    value = hits / fitted if fitted else math.nan
    return value, math.sqrt(value * (1 - value) / max(fitted - 1, 1)), fitted, failed


def test_the_released_columns_keep_their_places():
    assert list(answer({1: share(1), 2: share(2)}))[:11] == [
        *("series", "method", "measure", "goal", "sample_size", "value", "mcse", "n", "not_fitted"),
        *("largest_tried", "scenarios"),
    ]


def test_a_size_within_noise_of_the_goal_is_marked_and_a_clear_one_given():
    found = answer({400: share(640), 800: share(804), 1200: share(860)})
    assert sample_sizes.list_of(found, ["a"]).iloc[0].tolist() == ["a", "*800", "0.804 (0.013)", "0", "1,200"]
    assert sample_sizes.grid_of(found, "series", ["a"]).iloc[0, 0] == "*800 (1,200)"
    assert sample_sizes.explanation(found)[0].startswith("* Within Monte Carlo noise")


def test_five_hits_in_five_are_not_clear():
    (line,) = answer({100: share(1, 5), 200: share(5, 5)}).itertuples()
    assert (line.sample_size, line.verdict) == (200, "within noise") and math.isnan(line.clear_size)


def test_a_sample_with_no_fit_is_a_miss():
    (line,) = answer({100: share(630, 700, 300), 200: share(882, 980, 20)}).itertuples()
    assert (line.sample_size, line.clear_size, line.value, line.not_fitted) == (200, 200, 0.882, 20)


@pytest.mark.parametrize(
    ("largest", "verdict"),
    [
        (share(0, 0, 1000), "could not be fitted"),
        (share(850 * 0.9, 850, 150), "could not be fitted"),
        (share(500, 990, 10), "not reached"),
        (share(799), "*not reached"),
    ],
)
def test_no_fit_is_told_from_a_goal_not_reached(largest, verdict):
    found = answer({100: share(0, 0, 1000), 200: largest})
    assert sample_sizes.list_of(found, ["a"])["sample size"][0] == verdict


def test_a_mean_reaches_its_goal_only_where_nearly_all_samples_had_a_fit():
    cells = {50: (0.0412, 0.001, 700, 300), 100: (0.0493, 0.001, 990, 10), 200: (0.0301, 0.001, 1000, 0)}
    (line,) = answer(cells, goal=0.05, best="low", kind="mean").itertuples()
    assert (line.sample_size, line.clear_size) == (100, 200)


def test_a_measure_that_declares_nothing_is_not_taken_for_a_share_nor_for_certain():
    (line,) = answer({100: share(900, 990, 10), 200: share(5, 5)}, kind=None).itertuples()
    assert (line.sample_size, line.value) == (100, 900 / 990)
    assert answer({100: share(1, 5), 200: share(5, 5)}, kind=None).verdict[0] == "within noise"


def test_a_goal_above_the_ideal_is_reached_from_above():
    cells = {50: (1.3117, 0.01, 100, 0), 100: (1.0517, 0.01, 100, 0)}
    assert answer(cells, goal=1.1, best=1.0, kind="quantile").sample_size[0] == 100


@settings(derandomize=True, max_examples=30, deadline=None)
@given(st.lists(st.tuples(st.integers(0, 200), st.integers(0, 20), st.integers(0, 20)), min_size=2, max_size=5))
def test_a_failed_fit_and_a_badly_calibrated_one_give_the_same_sizes(counts):
    counts = {10 * (at + 1): (hits, bad + 1, failed) for at, (hits, bad, failed) in enumerate(counts)}
    failing = answer({size: share(hits, hits + bad, failed) for size, (hits, bad, failed) in counts.items()})
    fitted = answer({size: share(hits, hits + bad + failed) for size, (hits, bad, failed) in counts.items()})
    columns = ["sample_size", "clear_size", "value", "mcse"]
    pd.testing.assert_frame_equal(failing[columns], fitted[columns])
    assert not failing.clear_size[0] < failing.sample_size[0]
