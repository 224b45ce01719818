"""What makes the fast solver fast must not show in its answers: single precision, and work that methods share."""

import threading

import numpy as np
import pytest

import benchkit
from benchkit import Penalty, Survival
from benchkit_plugins.solvers.fast import Fast
from benchkit_plugins.solvers.fast.fitting import penalized
from benchkit_plugins.solvers.fast.fitting.prepared import Prepared
from benchkit_plugins.solvers.fast.fitting.warming import share_out

METHODS = ["ml", "lu", "bu", "ridge", "pml", "lasso", "adaptive_lasso", "garrote", "firth"]
OUTCOMES = pytest.mark.parametrize("outcome", ["binary", "untied", "tied"])


def drawn(outcome, n, seed=0, discrete=False):
    rng = np.random.default_rng(seed)
    X = rng.integers(2, size=(n, 3)).astype(float) if discrete else rng.normal(size=(n, 6))
    time = rng.exponential(2 * np.exp(-X[:, :2] @ [0.5, -0.3]))
    if outcome == "binary":
        return X, (time < 1).astype(float)
    return X, Survival(np.minimum(time.round(2) if outcome == "tied" else time, 1.005), time < 1)


@OUTCOMES
@pytest.mark.parametrize("penalty", [Penalty(l1=1), Penalty(l2=1)], ids=["lasso", "ridge"])
@pytest.mark.parametrize(("n", "discrete", "seeds"), [(1000, True, 60), (5000, False, 15), (20_000, True, 2)])
def test_a_large_sample_gets_the_lambda_of_exact_fits(outcome, penalty, n, discrete, seeds, monkeypatch):
    """The scan's error grows with the rows. Those with few patterns of predictors also round alike."""
    solver, folds = Fast() if outcome == "binary" else Fast().for_survival(None), np.arange(n) % 10
    for seed in range(seeds):
        X, y = drawn(outcome, n, seed, discrete)
        scanned = solver.cross_validate(X, y, penalty, folds).deviance
        with monkeypatch.context() as patch:
            patch.setattr(penalized, "TOLERANCES", (1e-11,))
            exact = solver.cross_validate(X, y, penalty, folds).deviance
        assert exact[scanned.argmin()] == pytest.approx(exact.min(), abs=1e-13), seed
        assert scanned == pytest.approx(exact, abs=1e-3)


@OUTCOMES
def test_a_fit_has_the_same_bits_whatever_was_fitted_before(outcome):
    X, y = drawn(outcome, 120)

    def fitted(method, alone):
        if alone:
            Prepared.forget()
        model = benchkit.fit(method, X, y)
        return model.intercept, model.coef.tobytes()

    alone = {method: fitted(method, True) for method in METHODS}
    for order in (METHODS, METHODS[::-1]):
        Prepared.forget()
        assert {method: fitted(method, False) for method in order} == alone


@pytest.mark.parametrize("changed", ["X", "y", "folds"])
def test_arrays_that_are_changed_in_place_are_a_new_sample(changed):
    X, y = drawn("binary", 80)
    arrays = {"X": X, "y": y, "folds": np.arange(80) % 5}
    before = Fast().cross_validate(penalty=Penalty(l2=1), **arrays).deviance
    arrays[changed][:] = np.roll(arrays[changed], 1, axis=0) if changed != "folds" else np.arange(80) // 16
    after = Fast().cross_validate(penalty=Penalty(l2=1), **arrays).deviance
    Prepared.forget()
    assert np.array_equal(after, Fast().cross_validate(penalty=Penalty(l2=1), **arrays).deviance)
    assert not np.allclose(before, after)


def test_a_step_of_warming_up_that_another_is_at_comes_last():
    begun, may_end, done = threading.Event(), threading.Event(), []
    other = threading.Thread(target=share_out, args=[lambda: (begun.set(), may_end.wait(60))])
    other.start()
    begun.wait(60)
    share_out(lambda: done.append("first"), lambda: (done.append("second"), may_end.set()))
    other.join()
    assert done == ["second", "first"]
