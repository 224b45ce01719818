"""The search's statistics, on made-up curves whose crossing is known."""

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import ndtr

from benchkit._search.curve import fit_curve
from benchkit._search.strategy import Limits, Margins, find_crossing, first_round, next_round

LIMITS = Limits(smallest=20, largest=100_000, tolerance=0.05, replicates=20_000)


def search(margin, spread, seed, start=1000, limits=LIMITS):
    """Each replicate is normal, around `margin(size)`."""
    rng, sums, tried = np.random.default_rng(seed), {}, {}
    wanted = first_round(start, limits)
    for _ in range(100):
        for size, replicates in wanted.items():
            more = replicates - tried.get(size, 0)
            assert more > 0 and limits.smallest <= size <= limits.largest and replicates <= limits.replicates
            sums[size] = sums.get(size, 0) + more * margin(size) + spread(size) * more**0.5 * rng.normal()
            tried[size] = replicates
        lines = [(size, sums[size] / count, spread(size) / count**0.5) for size, count in sorted(tried.items())]
        goals = [Margins(*np.array(lines).T)]
        if not (wanted := next_round(tried, goals, limits)):
            return find_crossing(goals), tried
    raise AssertionError("The search does not end.")


def share_within(size):
    return ndtr((0.1 + 55 / size) * size**0.5 / 2.3) - ndtr((-0.1 + 55 / size) * size**0.5 / 2.3)


def test_intervals_cover_the_true_size_about_95_times_in_100_at_under_twice_the_least_cost():
    truth = brentq(lambda size: share_within(size) - 0.8, 100, 10_000)
    runs = [search(lambda size: share_within(size) - 0.8, lambda _: 0.4, seed) for seed in range(100)]
    assert 89 <= sum(crossing.low <= truth <= crossing.high for crossing, _ in runs) <= 99
    assert all(crossing.within(0.05) for crossing, _ in runs)
    slope = (share_within(truth * 1.01) - share_within(truth / 1.01)) / (2 * np.log(1.01))
    least = (1.96 * 0.4 / slope / 0.05) ** 2
    assert np.mean([sum(tried.values()) for _, tried in runs]) < 2 * least
    near = [sum(n for size, n in tried.items() if 0.7 < size / truth < 1.4) / sum(tried.values()) for _, tried in runs]
    assert np.mean(near) > 0.75


@pytest.mark.parametrize("seed", range(15))
def test_any_power_law_is_found_from_any_start(seed):
    rng = np.random.default_rng(seed)
    truth, start = np.exp(rng.uniform(np.log(50), np.log(50_000), 2))
    power, noise, unit = rng.uniform(0.3, 2), rng.uniform(0, 0.5), 10.0 ** rng.integers(-6, 6)
    crossing, _ = search(lambda n: unit * (1 - (truth / n) ** power), lambda _: unit * noise, seed, round(start))
    assert crossing.within(0.05)
    assert crossing.size == pytest.approx(truth, rel=0.1)


@pytest.mark.parametrize("below", [-0.5, np.nan])
@pytest.mark.parametrize("noise", [0, 0.1])
def test_a_jump_is_not_smoothed_over(below, noise):
    crossing, _ = search(lambda size: 0.1 if size >= 777 else below, lambda _: noise, seed=1)
    assert crossing.low <= 777 <= crossing.high
    assert crossing.within(0.05)


def test_a_finer_tolerance_is_met():
    limits = Limits(20, 100_000, 0.005, 1_000_000)
    crossing, _ = search(lambda size: 1 - 900 / size, lambda _: 0.3, seed=1, limits=limits)
    assert crossing.within(0.005)
    assert crossing.size == pytest.approx(900, rel=0.01)


@pytest.mark.parametrize(("margin", "end"), [(-0.1, 100_000), (0.1, 20)])
def test_no_size_is_given_beyond_the_limits_and_the_limit_itself_is_tried(margin, end):
    crossing, tried = search(lambda size: margin + 0.002 * np.log(size), lambda _: 0.1, seed=1)
    assert crossing.size is None
    assert end in tried
    assert sum(tried.values()) < 2000


def test_a_curve_that_lies_on_its_goal_ends_at_the_cap_with_no_claim_of_precision():
    for seed in range(5):
        crossing, tried = search(lambda _: 0.0, lambda _: 0.4, seed, limits=Limits(20, 100_000, 0.05, 2000))
        assert not crossing.within(0.05)
        assert sum(tried.values()) < 12_000


def test_a_search_whose_nearest_sizes_are_at_their_cap_spends_the_rest_next_door():
    runs = [search(lambda size: 0.06 * np.log(size / 240), lambda _: 0.35, seed, start=250) for seed in range(60)]
    spent = [sum(tried.values()) for crossing, tried in runs if not crossing.within(0.05)]
    assert spent and min(spent) >= 3 * LIMITS.replicates
    assert sum(crossing.low <= 240 <= crossing.high for crossing, _ in runs) >= 53


def test_the_goal_that_is_met_last_decides():
    sizes, errors = np.array([100.0, 200, 400, 800]), np.full(4, 0.05)
    crossing = find_crossing([Margins(sizes, 1 - (truth / sizes) ** 0.5, errors) for truth in (150, 500, 250)])
    assert (crossing.goal, crossing.size) == (1, pytest.approx(500, abs=1))


def test_a_curve_that_is_straight_in_the_inverse_root_is_fitted_exactly_with_less_error_than_its_points():
    sizes = np.array([100.0, 125, 160, 400, 2000])
    curve = fit_curve(sizes, 3 - 5 / np.sqrt(sizes), np.full(5, 0.1))
    np.testing.assert_allclose(curve.values, 3 - 5 * np.exp(-curve.log_sizes / 2), atol=1e-8)
    assert curve.errors.max() < 0.1


def test_only_a_clear_fall_counts_as_one():
    sizes, values = np.array([100.0, 200, 400]), np.array([0.0, 0.3, 0.2])
    assert Margins(sizes, values, np.full(3, 0.05)).change(-1) is None
    assert Margins(sizes, values, np.full(3, 0.01)).change(-1) == (1, 2)
