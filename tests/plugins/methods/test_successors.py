"""Local shrinkage against integrals, and the rescaled concave penalties against their fixed points."""

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy.special import expit, hyperu, softmax

import benchkit
from benchkit._config.composer import Composer
from benchkit._config.jobs import Sweep
from benchkit_plugins.solvers import Fast, Reference
from benchkit_plugins.solvers.contract import logistic
from benchkit_plugins.solvers.fast.logistic import horseshoe

TAPERS = {"scad": (1, 3.7), "mcp": (0, 3)}


def draw(n, coef, seed=0, intercept=0.0):
    """Standardised rows, so that priors and penalties apply to the coefficients as they stand."""
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n, len(coef))) + rng.normal(size=(n, 1))
    X = (X - X.mean(axis=0)) / X.std(axis=0)
    y = (rng.random(n) < expit(intercept + X @ coef)).astype(float)
    y[:2] = 0, 1
    return X, y


def posterior_moments(X, y, points, log_weights):
    """The mean and standard deviation of weighted points, each an intercept and coefficients."""
    for row, outcome in zip(X, y, strict=True):
        log_weights = log_weights - np.logaddexp(0, (1 - 2 * outcome) * (points[:, 0] + points[:, 1:] @ row))
    weights = softmax(log_weights - points[:, 0] ** 2 / 200)
    mean = weights @ points
    return mean, np.sqrt(weights @ (points - mean) ** 2)


def local_shrinkage(X, y, **options):
    model = benchkit.fit("local_shrinkage", X, y, **options)
    return np.array([model.intercept, *model.coef])


@pytest.mark.parametrize(
    ("n", "coef", "intercept", "scale"),
    [(20, [1, 0], 0, 0.5**0.5), (40, [2, 0.5], -2.5, 0.5**0.5), (30, [0.3, 0.3], 0, 0.1), (600, [0.2], -1, 2)],
)
def test_local_shrinkage_agrees_with_quadrature(n, coef, intercept, scale):
    X, y = draw(n, coef, intercept=intercept)
    # Nodes crowd at 0, where the prior has a pole. With the scale integrated out, it is exp(z) E1(z) at z = β²/2s².
    nodes = (np.arange(-40, 40) + 0.5) / 40
    slopes = (16 if n < 100 else 1) * nodes**3
    log_prior = np.log(hyperu(1, 1, slopes**2 / scale**2 / 2) * nodes**2)
    intercepts = intercept * 1.8 + np.linspace(-8, 6, 57) if n < 100 else intercept + np.linspace(-0.6, 0.6, 25)
    points = np.stack(np.meshgrid(intercepts, *[slopes] * len(coef)), axis=-1).reshape(-1, len(coef) + 1)
    log_weights = sum(np.meshgrid(0 * intercepts, *[log_prior] * len(coef))).ravel()
    mean, sd = posterior_moments(X, y, points, log_weights)
    np.testing.assert_allclose(local_shrinkage(X, y, scale=scale, tolerance=0.005) / sd, mean / sd, atol=0.025)


def test_local_shrinkage_agrees_with_weighted_draws_from_its_prior():
    X, y = draw(25, [0.2, 0.2, 0.2, 0.5, 0.8])
    rng, size = np.random.default_rng(0), 400_000
    slopes = 0.5**0.5 * rng.standard_cauchy((size, 5)) * rng.normal(size=(size, 5))
    mean, sd = posterior_moments(X, y, np.column_stack([rng.uniform(-3, 3, size), slopes]), 0)
    np.testing.assert_allclose(local_shrinkage(X, y, tolerance=0.01) / sd, mean / sd, atol=0.05)


@pytest.mark.parametrize("n", [30, 1000])
def test_the_samplers_error_is_small_beside_the_spread_between_samples(n):
    samples = [draw(n, [0.2, 0.2, 0.2, 0.5, 0.8], seed) for seed in range(20)]
    first, second = (np.array([local_shrinkage(*sample, seed=seed) for sample in samples]) for seed in (1, 2))
    assert 0 < np.sqrt(((first - second) ** 2).mean() / 2 / first.var(axis=0).mean()) < 0.1


def test_local_shrinkage_ignores_units_and_constant_predictors():
    X, y = draw(60, [1, 0.5, 0])
    moved = np.column_stack([X * [1e4, 1e-3, 1] + 7, np.ones(60)])
    model = benchkit.fit("local_shrinkage", moved, y)
    assert model.coef[-1] == 0
    np.testing.assert_allclose(
        model.predict_risk(moved), benchkit.fit("local_shrinkage", X, y).predict_risk(X), atol=1e-5
    )


def test_local_shrinkage_fails_where_the_posterior_has_no_mean():
    X, _ = draw(30, [0, 0])
    with pytest.raises(benchkit.FitError, match="posterior mean is therefore infinite"):
        benchkit.fit("local_shrinkage", X, X[:, 1] < 0)


def test_the_sampler_says_when_it_stopped_short(monkeypatch):
    monkeypatch.setattr(horseshoe, "_MOST_ROUNDS", 1000)
    with pytest.warns(UserWarning, match="stopped before"):
        assert benchkit.fit("local_shrinkage", *draw(30, [1]), tolerance=1e-4).chosen["sampling_error"] > 1e-4


def next_cycle(method, X, y, model):
    """Each coefficient's update in ncvreg, times its information, beside its present value times the same."""
    log_odds, strength = model.linear_predictor(X), model.chosen["lambda"]
    risk = np.where(np.abs(log_odds) > 10, log_odds > 0, expit(log_odds))
    v = np.maximum(risk * (1 - risk), 1e-4) @ X**2 / len(y)
    u = X.T @ (y - risk) / len(y) + v * model.coef

    def soft(threshold):
        return np.sign(u) * np.maximum(np.abs(u) - threshold, 0)

    if method == "mcp":
        return np.where(np.abs(u) <= 3 * strength, soft(strength) / (1 - 1 / 3), u), v * model.coef
    pieces = [soft(strength), soft(3.7 * strength / 2.7) / (1 - 1 / 2.7)]
    return np.select([np.abs(u) <= 2 * strength, np.abs(u) <= 3.7 * strength], pieces, u), v * model.coef


@pytest.mark.parametrize("method", TAPERS)
@settings(derandomize=True, deadline=None, max_examples=10)
@given(n=st.integers(20, 150), p=st.sampled_from([1, 4, 9]), seed=st.integers(0, 999))
@example(n=30, p=60, seed=1)
def test_a_rescaled_path_is_a_fixed_point_at_every_lambda(method, n, p, seed):
    X, y = draw(n, [1] + [0] * (p - 1), seed)
    path = Fast().path(X, y, benchkit.Penalty(l1=1, taper=TAPERS[method], rescale=True))
    assert path.coefs[-1].any()
    cycles = [next_cycle(method, X, y, path.model(index)) for index in range(len(path.lambdas))]
    gaps = np.abs(np.diff(cycles, axis=1)).max(axis=(1, 2))
    # Where the cycles barely settle, the solver stops at ncvreg's own tolerance.
    assert gaps.max() < 1e-4 and np.median(gaps[path.coefs.any(axis=1)]) < 1e-7


@pytest.mark.parametrize("method", TAPERS)
def test_both_solvers_fit_the_same_rescaled_model_on_a_grid_of_ones_own(method):
    X, y = draw(80, [1, 0.5, 0])
    options = {"rescale": True, "lambdas": np.geomspace(0.4, 0.01, 15), "n_folds": 3}
    fast, reference = (benchkit.fit(method, X, y, solver=solver, **options) for solver in ("fast", "reference"))
    assert fast.chosen == reference.chosen
    np.testing.assert_allclose(fast.coef, reference.coef, atol=1e-6)
    np.testing.assert_allclose(*next_cycle(method, X, y, fast), atol=1e-7)


@pytest.mark.parametrize("solver", [Fast(), Reference()], ids=["fast", "reference"])
def test_a_rescaled_path_ends_where_it_would_separate_the_rows(solver, monkeypatch):
    monkeypatch.setattr(logistic, "CYCLES", 300)
    X, _ = draw(24, [0, 0])
    y, lambdas = (X[:, 0] > 0).astype(float), np.geomspace(0.6, 1e-4, 12)
    penalty = benchkit.Penalty(l1=1, taper=(0, 3), rescale=True)
    result = solver.cross_validate(X, y, penalty, np.arange(24) % 2, lambdas)
    assert 1 < len(result.lambdas) < 12 and result.model.coef[0] > 1
    with pytest.raises(benchkit.FitError, match="did not converge"):
        solver.path(X, y, penalty, [0])


@pytest.mark.parametrize(("experiment", "scenarios"), [("think_before_you_shrink", 6), ("successors", 60)])
def test_the_successors_experiments_cover_their_designs_with_methods_that_fit(experiment, scenarios):
    jobs = [job.values for job in Sweep(Composer(), [f"+experiment={experiment}"], multirun=False).jobs]
    assert len({str(job["scenario"]) for job in jobs}) == scenarios
    X, y = draw(60, [1.5, 0])
    for entry in jobs[0]["methods"]:
        options = {"name": entry} if isinstance(entry, str) else {key: entry[key] for key in entry if key != "label"}
        assert benchkit.fit(options.pop("name"), X, y, **options).coef[0] > 0
