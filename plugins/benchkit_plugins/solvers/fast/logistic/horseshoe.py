"""The posterior mean of logistic coefficients whose normal priors have half-Cauchy scales, by Markov chain Monte Carlo.

A round draws the priors' precisions given the coefficients, and then proposes all coefficients at once: a Newton
step with a fixed information, plus noise. That would be an exact draw if the likelihood were normal, and
Metropolis-Hastings corrects the rest. A full Newton step has expectation 0 under the posterior, so the mean is taken
over the draws plus their steps. This removes most of the noise, and more of it the more rows there are.
"""

from typing import NamedTuple

import numpy as np

from benchkit import LinearModel, Penalty
from benchkit_plugins import vector_math
from benchkit_plugins.compiled import kernel
from benchkit_plugins.lanes import WIDTH, add_products, clip, exp, load, spread, store, take_sum, total
from benchkit_plugins.solvers.contract.conventions import Floats
from benchkit_plugins.solvers.fast.fitting import cholesky, wide
from benchkit_plugins.solvers.fast.fitting.training import raw_problem, training_problem
from benchkit_plugins.solvers.fast.logistic.prepared import PreparedLogistic
from benchkit_plugins.solvers.fast.passes.logistic import update_gradient
from benchkit_plugins.solvers.fast.passes.products import margins, new_derivatives, update_information
from benchkit_plugins.solvers.fast.passes.table import PackedTable

INTERCEPT_VARIANCE = 100.0
_WARM_UP, _FIRST_ROUNDS, _STRETCH_EVERY = (40, 80), 400, 4
# Beyond so many rows a round is dear and the likelihood nearly normal, so the chain starts with half as many rounds.
_MANY_ROWS = 500
_MOST_ROUNDS, _BATCHES = 200_000, 20
# Rounds in one call of the kernel, which bounds the memory for random numbers.
_CHUNK = 10_000
_ACCEPTANCE = 0.6


class Chain(NamedTuple):
    """The state of the chain. Column 0 is the intercept."""

    table: PackedTable
    rows: int
    scale: float
    beta: Floats
    precision: Floats
    information: Floats
    """Of all the rows together. It shapes the proposals, and is fixed after the warm-up."""
    sizes: Floats
    """The share of a Newton step that is proposed, and the standard deviation of the log of a stretch."""


def posterior_mean(X: Floats, y: Floats, scale: float, tolerance: float, rng: np.random.Generator) -> LinearModel:
    """For predictors that all vary. `chosen["sampling_error"]` is within `tolerance`, unless the rounds ran out."""
    sample = PreparedLogistic.of(X, y)
    problem = training_problem(raw_problem(sample.raw, len(y), Penalty(l2=1, per_row=False)), 0, 0, sample.moments)
    centre, inverse_scale = sample.moments
    q = len(centre)
    start = wide.solve(problem, np.array([scale**-2]), np.zeros(q), 1e-4)[:, 0].copy()
    precision = np.append(1 / INTERCEPT_VARIANCE, np.full(q - 1, scale**-2))
    chain = Chain(problem.table, len(y), float(scale), start, precision, np.zeros((q, q)), np.array([1.0, 0.3]))

    def run(rounds: int, learning: float = 0.0) -> tuple[Floats, Floats]:
        normals, exponentials = rng.standard_normal((rounds, q + 1)), rng.standard_exponential((rounds, q, 4))
        return _advance(chain, normals, exponentials, learning)

    fewer = 2 if len(y) > _MANY_ROWS else 1
    _set_information(chain, start[None])
    for rounds in _WARM_UP:
        draws, _ = run(rounds // fewer, learning=0.3)
        _set_information(chain, draws[3::4].copy())

    # Errors are measured in the linear predictors of the sample's rows.
    design = np.column_stack([np.ones(len(y)), (X - centre[1:]) * inverse_scale[1:]])
    gram = design.T @ design
    estimates, squares, rounds = np.zeros((0, q)), 0.0, _FIRST_ROUNDS // fewer
    while True:
        draws, more = run(rounds)
        estimates = np.concatenate([estimates, more])
        mean, done = estimates.mean(axis=0), len(estimates)
        squares += ((draws - mean) @ gram * (draws - mean)).sum()
        batches = estimates.reshape(_BATCHES, -1, q).mean(axis=1) - mean
        error = np.sqrt((batches @ gram * batches).sum() / (_BATCHES * (_BATCHES - 1)) / (squares / done))
        if error <= tolerance or done >= _MOST_ROUNDS:
            return sample.model(mean, {"sampling_error": float(error)})
        wanted = done * (1.2 * (error / tolerance) ** 2 - 1)
        rounds = int(min(wanted, 2 * done, _CHUNK)) // _BATCHES * _BATCHES + _BATCHES


@kernel
def _set_information(chain: Chain, draws: Floats) -> None:
    """Set the chain's information to its mean over these draws."""
    derivatives, q = new_derivatives(chain.table), len(chain.beta)
    for i in range(len(draws)):
        update_gradient(chain.table, draws[i], derivatives)
        update_information(chain.table, derivatives)
        for j in range(q):
            for k in range(q):
                excess = chain.rows * derivatives.information[j, k] - chain.information[j, k]
                chain.information[j, k] += excess / (i + 1)


@kernel(inner=True)
def _evaluate(table: PackedTable, beta: Floats, gradient: Floats, sums: Floats, scratch: Floats) -> float:
    """Set the mean loss's gradient and return minus the log-likelihood, in one pass."""
    cells, weights, q = table
    loss, hinge, factors = 0.0, spread(0.0), spread(1.0)
    for row in range(0, len(weights), WIDTH):
        margin = margins(cells, row * q, beta)
        odds = exp(margin)
        miss = 1.0 / (1.0 + odds)
        for j in range(q):
            add_products(sums, j, miss * load(weights, row), load(cells, row * q + j * WIDTH))
        # The loss is max(−margin, 0) less the log of the larger of the two risks. Padding must give a factor of 1.
        hinge = hinge - clip(margin, -np.inf, 0.0)
        factors = factors * clip(clip(miss, odds * miss, 1.0), 1.0 - load(weights, row) * 1e300, 1.0)
        if row % (512 * WIDTH) == 511 * WIDTH or row == len(weights) - WIDTH:
            store(scratch, 0, factors)
            factors = spread(1.0)
            for lane in range(WIDTH):
                loss -= vector_math.log(scratch[lane])
    for j in range(q):
        gradient[j] = -take_sum(sums, j)
    return loss + total(hinge)


@kernel(inner=True)
def _draw_precisions(chain: Chain, exponentials: Floats, factor: Floats, none_left_out: Floats) -> None:
    """Given β, a precision h has the density exp(−h β²/2) / (1 + scale² h). Then factor the information plus these."""
    beta, precision, square = chain.beta, chain.precision, chain.scale**2
    for j in range(len(beta)):
        # 1 / (1 + scale² h) is the integral of exp(−t (1 + scale² h)), so t and h are each exponential given the other.
        for k in range(0, 4 if j else 0, 2):
            t = exponentials[j, k] / (1.0 + square * precision[j])
            precision[j] = exponentials[j, k + 1] / (beta[j] ** 2 / 2 + t * square)
        for k in range(j, len(beta)):
            factor[j, k] = chain.information[j, k]
        factor[j, j] += precision[j]
    cholesky.factorize(factor, 0, len(beta), none_left_out, -np.inf)


@kernel(inner=True)
def _newton_step(chain: Chain, beta: Floats, gradient: Floats, factor: Floats, step: Floats) -> float:
    """Set the step from `beta`, and return minus the log of its prior."""
    penalty = 0.0
    for j in range(len(beta)):
        step[j] = -chain.rows * gradient[j] - chain.precision[j] * beta[j]
        penalty += chain.precision[j] * beta[j] ** 2 / 2
    cholesky.solve(factor, len(beta), step)
    return penalty


@kernel(inner=True)
def _square(chain: Chain, vector: Floats) -> float:
    """vᵀ (I + H) v, with I the information and H the precisions."""
    square = 0.0
    for j in range(len(vector)):
        product = chain.precision[j] * vector[j]
        for k in range(len(vector)):
            product += chain.information[j, k] * vector[k]
        square += product * vector[j]
    return square


@kernel(inner=True)
def _stretched_prior(chain: Chain, stretch: float) -> float:
    """The change in the log prior, Jacobian included, when all coefficients and their scales are multiplied alike."""
    change = len(chain.beta) * np.log(stretch) - (stretch**2 - 1.0) * chain.precision[0] * chain.beta[0] ** 2 / 2
    for j in range(1, len(chain.beta)):
        relative = chain.scale**2 * chain.precision[j]
        change += np.log((relative + 1.0) / (relative + stretch**2))
    return change


@kernel
def _advance(chain: Chain, normals: Floats, exponentials: Floats, learning: float) -> tuple[Floats, Floats]:
    """Each round's draw, and its estimate of the mean. With `learning` above 0, the sizes adapt."""
    table, beta, q = chain.table, chain.beta, len(chain.beta)
    draws, estimates = np.zeros((len(normals), q)), np.zeros((len(normals), q))
    factor, scratch, none_left_out = np.zeros((q, q + WIDTH)), np.zeros(WIDTH), np.zeros(q)
    gradient, step, proposal, next_step, noise = np.zeros(q), np.zeros(q), np.zeros(q), np.zeros(q), np.zeros(q)
    next_gradient, sums = np.zeros(q), new_derivatives(table).sums
    loss = _evaluate(table, beta, gradient, sums, scratch)
    for i in range(len(normals)):
        _draw_precisions(chain, exponentials[i], factor, none_left_out)
        ratio = loss + _newton_step(chain, beta, gradient, factor, step)

        # (L Lᵀ)⁻¹ L z has the covariance (L Lᵀ)⁻¹.
        for j in range(q):
            noise[j] = normals[i, j] / factor[j, j]
            for k in range(j):
                noise[j] += factor[j, k] * normals[i, k]
            ratio += normals[i, j] ** 2 / 2
        cholesky.solve(factor, q, noise)
        stride = chain.sizes[0]
        variance = stride * (2.0 - stride)
        for j in range(q):
            proposal[j] = beta[j] + stride * step[j] + np.sqrt(variance) * noise[j]
        next_loss = _evaluate(table, proposal, next_gradient, sums, scratch)
        ratio -= next_loss + _newton_step(chain, proposal, next_gradient, factor, next_step)
        for j in range(q):
            noise[j] = beta[j] - proposal[j] - stride * next_step[j]
        ratio -= _square(chain, noise) / variance / 2

        chance, moved = np.exp(min(ratio, 0.0)), ratio > -exponentials[i, 0, 0]
        chain.sizes[0] = min(1.0, stride * np.exp(learning * (chance - _ACCEPTANCE)))
        for j in range(q):
            estimates[i, j] = chance * (proposal[j] + next_step[j]) + (1.0 - chance) * (beta[j] + step[j])
            draws[i, j] = beta[j] = proposal[j] if moved else beta[j]
        if moved:
            loss, gradient, next_gradient = next_loss, next_gradient, gradient

        # Near separation the posterior has a long tail of ever larger fits, which steps of a fixed size cross slowly.
        if i % (_STRETCH_EVERY if chain.rows <= _MANY_ROWS else 4 * _STRETCH_EVERY) == 0:
            stretch = np.exp(normals[i, q] * chain.sizes[1])
            for j in range(q):
                proposal[j] = stretch * beta[j]
            next_loss = _evaluate(table, proposal, next_gradient, sums, scratch)
            ratio = loss - next_loss + _stretched_prior(chain, stretch)
            chain.sizes[1] *= np.exp(2.0 * learning * (np.exp(min(ratio, 0.0)) - 0.4))
            if ratio > -exponentials[i, 0, 1]:
                for j in range(q):
                    beta[j], chain.precision[j] = proposal[j], chain.precision[j] / (stretch**2 if j else 1.0)
                loss, gradient, next_gradient = next_loss, next_gradient, gradient
    return draws, estimates
