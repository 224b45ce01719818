"""The posterior mean of logistic coefficients whose normal priors have half-Cauchy scales, by Markov chain Monte Carlo.

A *round* of the chain has three moves:

1. It draws each prior's *precision*, which is 1 over its variance, given the coefficients. The intercept's is fixed.
2. It proposes all coefficients at once: a Newton step with a fixed information, plus noise. That would be an exact
   draw if the likelihood were normal, and Metropolis-Hastings corrects for the rest.
3. Every few rounds, it proposes a *stretch*: to multiply all coefficients, and the predictors' prior standard
   deviations, by one number.

A full Newton step has expectation 0 under the posterior. So a round's *estimate* of the mean is its draw plus the step
from there. This removes most of the noise, and more of it the more rows there are.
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
# The rounds in each of the two parts of the warm-up, during which the proposals adapt.
_WARM_UP = (40, 80)
# The rounds before the sampling error is first checked.
_FIRST_ROUNDS = 400
# A stretch is proposed once in this many rounds.
_STRETCH_EVERY = 4
# With more rows than this, a round is costly and the likelihood nearly normal. So the chain starts with half as many
# rounds, and proposes a quarter as many stretches.
_MANY_ROWS = 500
_MOST_ROUNDS = 200_000
# The sampling error comes from the means of this many batches of rounds.
_BATCHES = 20
# About the most rounds in one call of the kernel, which bounds the memory for random numbers.
_CHUNK = 10_000
# The two elements of `Chain.move_sizes`, and the share of the proposals of each that the warm-up aims to have accepted.
_STEP, _STRETCH = range(2)
_STEP_ACCEPTANCE, _STRETCH_ACCEPTANCE = 0.6, 0.4


class Chain(NamedTuple):
    """The state of the chain. Column 0 is the intercept."""

    table: PackedTable
    n_rows: int
    scale: float
    """Of the half-Cauchy distribution."""
    beta: Floats
    precision: Floats
    information: Floats
    """Of all the rows together. It shapes the proposals, and is fixed after the warm-up."""
    move_sizes: Floats
    """At _STEP, the fraction of a Newton step that is proposed. At _STRETCH, the standard deviation of log(stretch)."""


def posterior_mean(X: Floats, y: Floats, scale: float, tolerance: float, rng: np.random.Generator) -> LinearModel:
    """The model with the posterior means, for predictors that all vary.

    Its `chosen["sampling_error"]` is the Monte Carlo error of the rows' linear predictors, over their posterior
    standard deviation. The chain runs until that is within `tolerance`, or until _MOST_ROUNDS.
    """
    sample = PreparedLogistic.of(X, y)
    problem = training_problem(raw_problem(sample.raw, len(y), Penalty(l2=1, per_row=False)), 0, 0, sample.moments)
    centre, inverse_scale = sample.moments
    q = len(centre)
    # The chain starts at the ridge fit in which every predictor's prior has the standard deviation `scale`.
    start = wide.solve(problem, np.array([scale**-2]), np.zeros(q), 1e-4)[:, 0].copy()
    precision = np.append(1 / INTERCEPT_VARIANCE, np.full(q - 1, scale**-2))
    chain = Chain(problem.table, len(y), float(scale), start, precision, np.zeros((q, q)), np.array([1.0, 0.3]))

    def run(rounds: int, learning: float = 0.0) -> tuple[Floats, Floats]:
        normals, exponentials = rng.standard_normal((rounds, q + 1)), rng.standard_exponential((rounds, q, 4))
        return _advance(chain, normals, exponentials, learning)

    divisor = 2 if len(y) > _MANY_ROWS else 1
    _set_information(chain, start[None])
    for rounds in _WARM_UP:
        draws, _ = run(rounds // divisor, learning=0.3)
        _set_information(chain, draws[3::4].copy())  # every fourth

    # If the coefficients change by d, the squared changes in the rows' linear predictors add up to dᵀ × gram × d.
    design = np.column_stack([np.ones(len(y)), (X - centre[1:]) * inverse_scale[1:]])
    gram = design.T @ design
    estimates, squares, rounds = np.zeros((0, q)), 0.0, _FIRST_ROUNDS // divisor
    while True:
        draws, new_estimates = run(rounds)
        estimates = np.concatenate([estimates, new_estimates])
        mean, done = estimates.mean(axis=0), len(estimates)
        squares += ((draws - mean) @ gram * (draws - mean)).sum()
        batches = estimates.reshape(_BATCHES, -1, q).mean(axis=1) - mean
        error = np.sqrt((batches @ gram * batches).sum() / (_BATCHES * (_BATCHES - 1)) / (squares / done))
        if error <= tolerance or done >= _MOST_ROUNDS:
            return sample.model(mean, {"sampling_error": float(error)})
        # The error falls as 1 / √rounds. Aim for a fifth more rounds than it needs, in whole batches.
        still_needed = done * (1.2 * (error / tolerance) ** 2 - 1)
        rounds = int(min(still_needed, 2 * done, _CHUNK)) // _BATCHES * _BATCHES + _BATCHES


@kernel
def _set_information(chain: Chain, draws: Floats) -> None:
    """Set the chain's information to its mean over these draws."""
    derivatives, q = new_derivatives(chain.table), len(chain.beta)
    for i in range(len(draws)):
        update_gradient(chain.table, draws[i], derivatives)
        update_information(chain.table, derivatives)
        for j in range(q):
            for k in range(q):
                excess = chain.n_rows * derivatives.information[j, k] - chain.information[j, k]
                chain.information[j, k] += excess / (i + 1)


@kernel(inner=True)
def _evaluate(table: PackedTable, beta: Floats, gradient: Floats, sums: Floats, scratch: Floats) -> float:
    """Set the mean loss's gradient and return minus the log-likelihood, in one pass."""
    cells, weights, q = table
    loss, hinge, probability_product = 0.0, spread(0.0), spread(1.0)
    for row in range(0, len(weights), WIDTH):
        margin = margins(cells, row * q, beta)  # the log odds of the outcome that the row has: see `table.py`
        odds = exp(margin)
        miss = 1.0 / (1.0 + odds)  # the probability of the outcome that the row does not have
        for j in range(q):
            add_products(sums, j, miss * load(weights, row), load(cells, row * q + j * WIDTH))
        # A row's loss is max(−margin, 0), less the log of the larger of the two outcomes' probabilities.
        hinge = hinge - clip(margin, -np.inf, 0.0)
        larger_probability = clip(miss, odds * miss, 1.0)  # max(miss, 1 − miss)
        # The lower limit makes the new factor 1 for a slot with no weight, and has no effect on the others.
        probability_product = probability_product * clip(larger_probability, 1.0 - load(weights, row) * 1e300, 1.0)
        # Take the logarithm at the end, and after every 512 blocks, before the product can underflow.
        if row % (512 * WIDTH) == 511 * WIDTH or row == len(weights) - WIDTH:
            store(scratch, 0, probability_product)
            probability_product = spread(1.0)
            for lane in range(WIDTH):
                loss -= vector_math.log(scratch[lane])
    for j in range(q):
        gradient[j] = -take_sum(sums, j)
    return loss + total(hinge)


@kernel(inner=True)
def _draw_precisions(chain: Chain, exponentials: Floats, factor: Floats, none_left_out: Floats) -> None:
    """Draw each predictor's precision, and set `factor` to the Cholesky factor of the information plus the precisions.

    Given β, a precision h has the density exp(−h β²/2) / (1 + scale² h). Now 1 / (1 + scale² h) is the integral over t
    of exp(−t (1 + scale² h)), so t and h are each exponential given the other. The two are drawn in turn, twice.

    `none_left_out` is all zeros, which tells `cholesky.factorize` to use every column.
    """
    beta, precision, scale_squared = chain.beta, chain.precision, chain.scale**2
    for j in range(len(beta)):
        if j > 0:
            for k in range(0, 4, 2):
                t = exponentials[j, k] / (1.0 + scale_squared * precision[j])
                precision[j] = exponentials[j, k + 1] / (beta[j] ** 2 / 2 + t * scale_squared)
        for k in range(j, len(beta)):
            factor[j, k] = chain.information[j, k]
        factor[j, j] += precision[j]
    cholesky.factorize(factor, 0, len(beta), none_left_out, cholesky.KEEP_ALL)


@kernel(inner=True)
def _newton_step(chain: Chain, beta: Floats, gradient: Floats, factor: Floats, step: Floats) -> float:
    """Set `step` to Newton's step from `beta`. Return minus the log of the prior's density there, up to a constant."""
    penalty = 0.0
    for j in range(len(beta)):
        step[j] = -chain.n_rows * gradient[j] - chain.precision[j] * beta[j]
        penalty += chain.precision[j] * beta[j] ** 2 / 2
    cholesky.solve(factor, len(beta), step)
    return penalty


@kernel(inner=True)
def _quadratic_form(chain: Chain, vector: Floats) -> float:
    """vᵀ (information + diag(precision)) v."""
    form = 0.0
    for j in range(len(vector)):
        product = chain.precision[j] * vector[j]
        for k in range(len(vector)):
            product += chain.information[j, k] * vector[k]
        form += product * vector[j]
    return form


@kernel(inner=True)
def _stretched_prior(chain: Chain, stretch: float) -> float:
    """The change in the log prior, Jacobian included, that this stretch makes."""
    change = len(chain.beta) * np.log(stretch) - (stretch**2 - 1.0) * chain.precision[0] * chain.beta[0] ** 2 / 2
    for j in range(1, len(chain.beta)):
        scaled_precision = chain.scale**2 * chain.precision[j]
        change += np.log((scaled_precision + 1.0) / (scaled_precision + stretch**2))
    return change


@kernel
def _advance(chain: Chain, normals: Floats, exponentials: Floats, learning: float) -> tuple[Floats, Floats]:
    """Each round's draw, and its estimate of the mean. With `learning` above 0, `chain.move_sizes` adapt.

    A round has q normal numbers for its noise and one for its stretch, and four exponential ones for each column's
    precision. The intercept's precision is fixed, which leaves its four numbers spare. Two of them decide whether moves
    2 and 3 are accepted: minus an exponential number is the log of a uniform one.
    """
    table, beta, q = chain.table, chain.beta, len(chain.beta)
    draws, estimates = np.zeros((len(normals), q)), np.zeros((len(normals), q))
    factor, scratch, none_left_out = np.zeros((q, q + WIDTH)), np.zeros(WIDTH), np.zeros(q)
    gradient, step, proposal, next_step, noise = np.zeros(q), np.zeros(q), np.zeros(q), np.zeros(q), np.zeros(q)
    next_gradient, sums = np.zeros(q), new_derivatives(table).sums
    loss = _evaluate(table, beta, gradient, sums, scratch)
    for i in range(len(normals)):
        # 1. The precisions.
        _draw_precisions(chain, exponentials[i], factor, none_left_out)

        # 2. The coefficients. The Metropolis-Hastings ratio gathers, in turn, the posterior here, the density of the
        # proposal, the posterior there, and the density of proposing the way back.
        log_ratio = loss + _newton_step(chain, beta, gradient, factor, step)
        # With the factor L and standard normal z, the noise (L Lᵀ)⁻¹ L z has the covariance (L Lᵀ)⁻¹.
        # The diagonal of `factor` holds 1 / L[j, j].
        for j in range(q):
            noise[j] = normals[i, j] / factor[j, j]
            for k in range(j):
                noise[j] += factor[j, k] * normals[i, k]
            log_ratio += normals[i, j] ** 2 / 2
        cholesky.solve(factor, q, noise)
        fraction = chain.move_sizes[_STEP]
        variance = fraction * (2.0 - fraction)  # which would leave a normal posterior as it is
        for j in range(q):
            proposal[j] = beta[j] + fraction * step[j] + np.sqrt(variance) * noise[j]
        next_loss = _evaluate(table, proposal, next_gradient, sums, scratch)
        log_ratio -= next_loss + _newton_step(chain, proposal, next_gradient, factor, next_step)
        for j in range(q):
            noise[j] = beta[j] - proposal[j] - fraction * next_step[j]  # what the way back would need
        log_ratio -= _quadratic_form(chain, noise) / variance / 2

        chance, moved = np.exp(min(log_ratio, 0.0)), log_ratio > -exponentials[i, 0, 0]
        chain.move_sizes[_STEP] = min(1.0, fraction * np.exp(learning * (chance - _STEP_ACCEPTANCE)))
        for j in range(q):  # The estimate averages over whether the proposal is accepted.
            estimates[i, j] = chance * (proposal[j] + next_step[j]) + (1.0 - chance) * (beta[j] + step[j])
            draws[i, j] = beta[j] = proposal[j] if moved else beta[j]
        if moved:
            loss, gradient, next_gradient = next_loss, next_gradient, gradient

        # 3. The stretch. Near separation the posterior has a long tail of ever larger fits, which steps cross slowly.
        if i % (_STRETCH_EVERY if chain.n_rows <= _MANY_ROWS else 4 * _STRETCH_EVERY) == 0:
            stretch = np.exp(normals[i, q] * chain.move_sizes[_STRETCH])
            for j in range(q):
                proposal[j] = stretch * beta[j]
            next_loss = _evaluate(table, proposal, next_gradient, sums, scratch)
            log_ratio = loss - next_loss + _stretched_prior(chain, stretch)
            chain.move_sizes[_STRETCH] *= np.exp(2.0 * learning * (np.exp(min(log_ratio, 0.0)) - _STRETCH_ACCEPTANCE))
            if log_ratio > -exponentials[i, 0, 1]:
                for j in range(q):
                    beta[j], chain.precision[j] = proposal[j], chain.precision[j] / (stretch**2 if j else 1.0)
                loss, gradient, next_gradient = next_loss, next_gradient, gradient
    return draws, estimates
