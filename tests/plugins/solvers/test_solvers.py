"""Both solvers against optimality conditions, linear programming and each other."""

import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numba.core.dispatcher import Dispatcher
from scipy.optimize import linprog
from scipy.special import expit

import benchkit
from benchkit import Penalty
from benchkit_plugins.solvers import Fast, Reference
from benchkit_plugins.solvers.fast.fitting import penalized

BOTH = pytest.mark.parametrize("solver", [Fast(), Reference()], ids=["fast", "reference"])
SHORT_GRID = np.append(np.geomspace(2, 1e-3, 12), 0)


def draw(n, p=5, seed=0, strength=1.0):
    rng = np.random.default_rng(seed)
    X = (rng.normal(size=(n, p)) + rng.normal(size=(n, 1))) / np.sqrt(2)
    y = (rng.random(n) < expit(strength * (X[:, 0] - X[:, -1] / 2))).astype(float)
    y[:2] = 0, 1
    return X, y


def random_penalty(p, rng):
    root = rng.normal(size=(p, 2)) / 4
    return Penalty(
        l1=rng.choice([0, 0.5, 2, np.inf], p, p=[0.1, 0.5, 0.3, 0.1]),
        l2=rng.choice([0, 1], p) * rng.integers(2),
        sign=rng.integers(-1, 2, p) * rng.integers(2),
        quadratic=root @ root.T if rng.integers(2) else None,
        taper=(1, 4) if rng.integers(3) == 0 else None,
        standardize=rng.integers(2),
        per_row=rng.integers(2),
    )


def violation(X, y, penalty, model):
    """The largest breach of the optimality conditions, per row and standard deviation."""
    l1, l2, sign = penalty.by_predictor(X.shape[1])
    unit = X.std(axis=0) if penalty.standardize else np.ones(X.shape[1])
    share = 1 / len(y) if penalty.per_row else 1
    beta, strength, residual = model.coef * unit, model.chosen["lambda"], y - model.predict_risk(X)
    gain = share * (X - X.mean(axis=0)).T @ residual / unit - strength * l2 * beta
    gain -= 0 if penalty.quadratic is None else penalty.quadratic @ beta
    assert (beta * sign >= 0).all() and not beta[np.isinf(l1)].any()
    slope = strength * np.where(np.isinf(l1), 0, l1)
    if penalty.taper:
        a, b = penalty.taper
        slope = np.clip((b * slope - np.abs(beta)) / (b - a), 0, slope)
    outside = np.maximum(np.where(sign == 0, np.abs(gain), sign * gain) - slope, 0)
    breach = np.where(beta == 0, outside, np.abs(gain - slope * np.sign(beta))) * np.isfinite(l1)
    return max(abs(residual.mean()), (breach * unit / X.std(axis=0) / share / len(y)).max())


@settings(derandomize=True, deadline=None, max_examples=60)
@given(n=st.integers(8, 140), p=st.integers(1, 9), seed=st.integers(0, 10**6), strength=st.sampled_from([0, 1, 8]))
def test_any_penalty_is_optimal_along_the_whole_path(n, p, seed, strength):
    rng = np.random.default_rng(seed)
    X, y = draw(n, p, seed, strength)
    X, penalty = X * rng.choice([0.3, 1, 5], p), random_penalty(p, rng)
    path = Fast().path(X, y, penalty)
    assert max(violation(X, y, penalty, path.model(index)) for index in range(251)) < 1e-6


@pytest.mark.parametrize(("n", "p"), [(40, 120), (300, 60), (130, 40)])
@pytest.mark.parametrize(
    "penalty",
    [Penalty(l1=1), Penalty(l2=1), Penalty(l1=0.5, l2=0.5), Penalty(l1=1, taper=(0, 3)), Penalty(l1=1, sign=1)],
    ids=["lasso", "ridge", "elastic_net", "mcp", "positive"],
)
def test_paths_with_many_predictors_are_optimal(n, p, penalty):
    X, y = draw(n, p)
    path = Fast().path(X, y, penalty)
    assert max(violation(X, y, penalty, path.model(index)) for index in range(251)) < 1e-6


@pytest.mark.parametrize(("n", "p", "seed"), [*((90, 4, seed) for seed in range(8)), (200, 50, 1)])
def test_solvers_agree_on_any_penalty(n, p, seed):
    X, y = draw(n, p, seed)
    penalty = random_penalty(p, np.random.default_rng(seed)) if p < 10 else Penalty(l1=0.5, l2=0.5)
    fast, reference = (solver.path(3 * X, y, penalty, SHORT_GRID) for solver in (Fast(), Reference()))
    for field in ("lambdas", "intercepts", "coefs", "log_likelihood", "degrees_of_freedom"):
        np.testing.assert_allclose(getattr(fast, field), getattr(reference, field), atol=1e-5, err_msg=field)


@pytest.mark.parametrize(("n", "p", "strength"), [(30, 5, 1), (30, 5, 50), (60, 10, 3), (2000, 10, 1), (30, 70, 1)])
@pytest.mark.parametrize("per_row", [False, True])
def test_a_ridge_paths_likelihood_and_degrees_of_freedom_follow_their_definitions(n, p, strength, per_row):
    X, y = draw(n, p, strength=strength)
    path = Fast().path(X, y, Penalty(l2=1, per_row=per_row))
    design = np.column_stack([np.ones(n), (X - X.mean(axis=0)) / X.std(axis=0)])
    for index in range(250):
        log_odds = path.model(index).linear_predictor(X)
        information = design.T * (expit(log_odds) * expit(-log_odds)) @ design
        ridge = np.diag([0] + [path.lambdas[index] * (n if per_row else 1) + 1e-10 * n] * p)
        expected = np.trace(np.linalg.solve(information + ridge, information)) - 1
        assert path.degrees_of_freedom[index] == pytest.approx(expected, abs=1e-6)
        assert path.log_likelihood[index] == pytest.approx(-np.logaddexp(0, (1 - 2 * y) * log_odds).sum(), abs=2e-5)


def test_solvers_agree_on_a_wide_ridge():
    X, y = draw(25, 70)
    fast, reference = (solver.path(X, y, Penalty(l2=1), SHORT_GRID[:-1]) for solver in (Fast(), Reference()))
    np.testing.assert_allclose(fast.coefs, reference.coefs, atol=1e-5)
    np.testing.assert_allclose(fast.degrees_of_freedom, reference.degrees_of_freedom, atol=1e-4)


@pytest.mark.parametrize(("n", "p"), [(30, 5), (60, 10), (400, 5), (40, 70)])
@pytest.mark.parametrize("penalty", [Penalty(l1=1), Penalty(l2=1), Penalty(l1=1, per_row=False)])
def test_the_rough_scan_picks_the_lambda_of_exact_fits_to_every_fold(n, p, penalty, monkeypatch):
    for seed in range(20 if p < 20 else 2):
        X, y = draw(n, p, seed)
        scanned = Fast().cross_validate(X, y, penalty, np.arange(n) % 5)
        with monkeypatch.context() as patch:
            patch.setattr(penalized, "TOLERANCES", (1e-11,))
            exact = Fast().cross_validate(X, y, penalty, np.arange(n) % 5)
        assert scanned.model.chosen == exact.model.chosen == {"lambda": scanned.lambdas[scanned.deviance.argmin()]}
        np.testing.assert_allclose(scanned.deviance, exact.deviance, atol=1e-3)


def awkward(kind):
    X, y = draw(36, 3)
    folds = np.arange(36) % 4
    if kind == "constant in a fold":
        X[:, 1] = 0.7 + 2 * (np.arange(36) == 5)
    elif kind == "one class in a fold":
        y = np.isin(np.arange(36), [0, 4]).astype(float)
    else:
        y = (X[:, 0] > 0).astype(float)
        y[0] = 1 - y[0]
    return X, y, folds


@pytest.mark.parametrize("kind", ["constant in a fold", "one class in a fold", "separated in a fold"])
@pytest.mark.parametrize("penalty", [Penalty(l1=1), Penalty(l2=1)], ids=["lasso", "ridge"])
def test_solvers_agree_on_awkward_folds(kind, penalty):
    X, y, folds = awkward(kind)
    fast, reference = (solver.cross_validate(X, y, penalty, folds, SHORT_GRID) for solver in (Fast(), Reference()))
    assert fast.model.chosen == reference.model.chosen
    np.testing.assert_allclose(fast.deviance, reference.deviance, atol=1e-3)
    by_fold = Fast().fold_deviances(X, y, penalty, folds, SHORT_GRID)
    np.testing.assert_allclose(by_fold.sum(axis=0) / len(y), reference.deviance, atol=1e-3)


@BOTH
def test_a_tie_goes_to_the_largest_lambda(solver):
    X, y = draw(40)
    result = solver.cross_validate(X, y, Penalty(l1=1), np.arange(40) % 4, [5, 50, 20])
    assert result.model.chosen == {"lambda": 50}
    assert not result.model.coef.any()


@BOTH
def test_separation_is_found_wherever_linear_programming_proves_it(solver):
    verdicts = set()
    for seed in range(60):
        X, y = draw(24, 4, seed, strength=2)
        X[:, 1] = X[:, 1] > 1
        signed = (2 * y - 1)[:, None] * np.column_stack([np.ones(24), X])
        separable = linprog(-signed.sum(axis=0), -signed, np.zeros(24), bounds=(-1, 1)).fun < -1e-7
        verdicts.add(separable)
        if separable:
            assert "separation" in solver.separation(X, y)
            with pytest.raises(benchkit.FitError, match="no maximum"):
                solver.maximum_likelihood(X, y)
        elif solver.separation(X, y):
            assert np.abs(Fast().weighted_likelihood(X, y, np.ones(24)).linear_predictor(X)).max() > 30
    assert verdicts == {False, True}


@BOTH
def test_a_redundant_predictor_is_not_separation(solver):
    X, y = draw(60)
    assert solver.separation(np.column_stack([X, np.ones(60), X[:, 0] - X[:, 1]]), y) is None


def test_solvers_agree_on_resamples_that_lose_a_category_or_are_separated():
    X, y = draw(40, 3)
    X[:, 1] = np.arange(40) < 2
    resamples = np.random.default_rng(0).integers(40, size=(80, 40))
    slopes = Fast().bootstrap_slopes(X, y, resamples)
    assert np.isnan(slopes).any() and np.isfinite(slopes[resamples.min(axis=1) >= 2]).any()
    np.testing.assert_allclose(slopes, Reference().bootstrap_slopes(X, y, resamples), atol=1e-4)


@BOTH
def test_whole_weights_are_repeated_rows(solver):
    X, y = draw(70)
    counts = np.arange(70) % 3
    repeated = solver.maximum_likelihood(X.repeat(counts, axis=0), y.repeat(counts))
    np.testing.assert_allclose(solver.weighted_likelihood(X, y, counts).coef, repeated.coef, atol=1e-8)


@BOTH
@pytest.mark.parametrize("size", [0, 1, 40, 1e4])
def test_a_refitted_intercept_matches_the_events_for_any_slopes(solver, size):
    X, y = draw(50)
    assert solver.refit_intercept(X + 7, y, np.full(5, -size)).predict_risk(X + 7).sum() == pytest.approx(y.sum())


@BOTH
@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda solver, X, y: solver.maximum_likelihood(X, y[1:]), "one row for each outcome"),
        (lambda solver, X, y: solver.firth(X * np.nan, y), "NaN"),
        (lambda solver, X, y: solver.separation(X, 2 * y), "only 0 and 1"),
        (lambda solver, X, y: solver.refit_intercept(X, y, [1]), "5 finite numbers"),
        (lambda solver, X, y: solver.weighted_likelihood(X, y, -y), "none negative"),
        (lambda solver, X, y: solver.bootstrap_slopes(X, y, [[0, 20]]), "from 0 to 19"),
        (lambda solver, X, y: solver.path(X, y, Penalty(l1=[1, 2])), "2 values for 5 predictors"),
        (lambda solver, X, y: solver.path(X, y, Penalty(quadratic=np.eye(2))), "5 by 5"),
        (lambda solver, X, y: solver.path(X, y, Penalty(l1=1), [-1]), "lambdas"),
        (lambda solver, X, y: solver.cross_validate(X, y, Penalty(l1=1), np.zeros(20)), "two labels"),
    ],
)
def test_a_slip_in_the_arguments_is_named(solver, call, message):
    with pytest.raises(benchkit.InputError, match=message):
        call(solver, *draw(20))


@pytest.mark.parametrize(
    "fields",
    [
        {"l1": -1},
        {"l1": np.nan},
        {"l1": "much"},
        {"l2": np.inf},
        {"l2": np.eye(2)},
        {"sign": 2},
        {"taper": (2, 1)},
        {"rescale": True},
        {"rescale": True, "taper": (0, 3), "l2": 1},
        {"quadratic": [[1, 2], [2, 1]]},
        {"quadratic": [[1, 1], [0, 1]]},
    ],
)
def test_an_impossible_penalty_is_refused(fields):
    with pytest.raises(benchkit.InputError, match=next(iter(fields))):
        Penalty(**fields)


def every_fit(X, y):
    solver, n = Fast(), len(y)
    fits = [solver.path(X, y, Penalty(l2=1)).degrees_of_freedom]
    fits += [solver.cross_validate(X, y, Penalty(l1=1, per_row=False), np.arange(n) % 3).deviance]
    if X.shape[1] < n:
        fits += [solver.firth(X, y).coef, solver.maximum_likelihood(X, y).coef]
        fits += [solver.bootstrap_slopes(X, y, np.random.default_rng(0).integers(n, size=(5, n), dtype=np.int32))]
    return np.concatenate(fits).tobytes()


def test_results_do_not_depend_on_the_memory_layout():
    X, y = draw(101)
    shifted = np.zeros(X.size * 8 + 3, np.uint8)[3:].view(np.float64).reshape(X.shape)
    shifted[:] = X
    assert every_fit(X, y) == every_fit(np.asfortranarray(X), y.astype(bool)) == every_fit(shifted, y)


def most_specialisations():
    Fast().warm_up()
    every_fit(*draw(50))
    every_fit(*draw(20, 60))
    modules = [module for name, module in sys.modules.items() if name.startswith("benchkit_plugins.solvers.")]
    kernels = {value for module in modules for value in vars(module).values() if isinstance(value, Dispatcher)}
    return max(len(kernel.signatures) for kernel in kernels)


def test_each_kernel_has_one_specialisation():
    """In a process of its own, because Cox models add theirs to the kernels that both outcomes share."""
    script = f"import runpy; print(runpy.run_path({__file__!r})['most_specialisations']())"
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, check=True).stdout.strip() == b"1"


def test_another_process_gives_the_same_bits_and_compiles_nothing_after_warming_up():
    script = f"""
import runpy, sys
from numba.core.dispatcher import Dispatcher
tests = runpy.run_path({__file__!r})
tests["Fast"]().warm_up()
Dispatcher.compile = None
tests["every_fit"](*tests["draw"](20, 60))
sys.stdout.buffer.write(tests["every_fit"](*tests["draw"](101)))
"""
    expected = every_fit(*draw(101))
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, check=True).stdout == expected
