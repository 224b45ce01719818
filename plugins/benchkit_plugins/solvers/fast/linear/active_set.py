"""Kernels for least squares with a penalty, from the sums of products of the columns. They minimise

    βᵀ H β / 2  −  bᵀβ  +  Σ ridge[j] × β[j]² / 2  +  Σ threshold[j] × |β[j]|

where H has the products of the predictors with each other, and b their products with the outcome.

The *active* coefficients are those that are not held at 0. While none of them changes sign, one linear solve gives
their minimum. The first `size` elements of `active` list them, and `factor` is the lower Cholesky factor of their part
of H plus the ridge. `side` has the sign of each active coefficient, and 0 for the others. The *pull* on a coefficient
is its element of b − Hβ. One that is held at 0 becomes active once the pull on it exceeds its threshold.
"""

import numpy as np

from benchkit_plugins.compiled import kernel
from benchkit_plugins.solvers.contract.conventions import REDUNDANT, RIDGE_FLOOR, Floats, Integers

# A coefficient stays at 0 unless its pull passes its threshold by this much.
_SLACK = 1e-10
# How often a tapered penalty's thresholds may be set anew at one λ.
_MOST_REWEIGHTINGS = 100_000
_NOT_SETTLED = -1


@kernel(inner=True, inline=True, fastmath={"reassoc", "contract"})
def _dot(first: Floats, second: Floats, size: int) -> float:
    total = 0.0
    for i in range(size):
        total += first[i] * second[i]
    return total


@kernel(inner=True)
def _extend(factor: Floats, size: int, active: Integers, row: Floats, ridge: float) -> float:
    """Add `active[size]`, whose row of H is `row`, to the factor. Return what the others leave of its diagonal."""
    new = factor[size]
    for i in range(size):
        new[i] = (row[active[i]] - _dot(factor[i], new, i)) / factor[i, i]
    left = row[active[size]] + ridge - _dot(new, new, size)
    new[size] = np.sqrt(max(left, 1e-15))
    return left


@kernel(inner=True)
def _remove(factor: Floats, size: int, active: Integers, place: int) -> None:
    """Take the coefficient at this place out of `active` and out of the factor."""
    for i in range(place, size - 1):
        active[i] = active[i + 1]
        for k in range(i + 2):
            factor[i, k] = factor[i + 1, k]
    # Each row that moved up has one element above the diagonal. A Givens rotation of two columns clears it.
    for i in range(place, size - 1):
        length = np.sqrt(factor[i, i] ** 2 + factor[i, i + 1] ** 2)
        cosine, sine = factor[i, i] / length, factor[i, i + 1] / length
        for k in range(i, size - 1):
            left, right = factor[k, i], factor[k, i + 1]
            factor[k, i], factor[k, i + 1] = cosine * left + sine * right, cosine * right - sine * left


@kernel(inner=True)
def _solve(factor: Floats, size: int, vector: Floats) -> None:
    """Replace `vector[:size]` by H⁻¹ times it."""
    for i in range(size):
        vector[i] = (vector[i] - _dot(factor[i], vector, i)) / factor[i, i]
    for i in range(size - 1, -1, -1):
        row = factor[i]
        value = vector[i] = vector[i] / row[i]
        for k in range(i):
            vector[k] -= value * row[k]


@kernel
def unpenalized(correlations: Floats) -> tuple[Floats, np.ndarray]:
    """For each matrix, the regression of its last column on the others, and which of those it uses.

    A column that is constant, or a combination of earlier ones, gets 0.
    """
    p = correlations.shape[1] - 1
    betas, used = np.zeros((len(correlations), p)), np.zeros((len(correlations), p), np.bool_)
    factor, active, target = np.empty((p, p)), np.empty(p, np.int64), np.empty(p)
    for k in range(len(correlations)):
        size = 0
        for j in range(p):
            active[size], target[size] = j, correlations[k, p, j]
            if _extend(factor, size, active, correlations[k, j], 0.0) >= REDUNDANT:
                size += 1
        _solve(factor, size, target)
        for i in range(size):
            betas[k, active[i]], used[k, active[i]] = target[i], True
    return betas, used


@kernel
def path(H: Floats, b: Floats, terms: Floats, tapers: bool, lambdas: Floats, betas: Floats) -> bool:
    """Fill a row of `betas` for each λ, from the largest down, and return whether all fits converged.

    `terms` has five rows, with an element for each coefficient. λ times the first two are its threshold and its ridge.
    The third is the sign that it is limited to, or 0. If the penalty `tapers`, the threshold falls to 0 as |β| / λ goes
    from the fourth to the fifth. Thresholds and fit are then worked out in turns, until they stay the same.

    With no ridge and no taper, the coefficients are linear in λ up to the next *corner*, where one enters or leaves.
    So most fits of a lasso need no solve.
    """
    p = len(b)
    l1, l2, sign, taper_start, taper_end = terms[0], terms[1], terms[2], terms[3], terms[4]
    factor, active, size = np.empty((p, p)), np.empty(p, np.int64), 0
    beta, side, scratch = np.zeros(p), np.zeros(p), np.empty(p)
    ridge, threshold = np.zeros(p), np.zeros(p)
    growth = np.zeros(p)  # what `beta` gains for each unit that λ falls
    last_solved, corner = 0.0, np.inf  # the λ that `beta` belongs to, and the one down to which `growth` holds
    has_ridge = False
    for j in range(p):
        has_ridge |= l2[j] > 0
    for index in range(len(lambdas)):
        strength = lambdas[index]
        if strength > corner:
            for j in range(p):
                betas[index, j] = beta[j] + (last_solved - strength) * growth[j]
            continue

        for j in range(p):
            ridge[j] = strength * l2[j] + RIDGE_FLOOR
        if has_ridge:  # The ridge has changed, so the factor is built again.
            for i in range(size):
                _extend(factor, i, active, H[active[i]], ridge[active[i]])
        for fits_made in range(_MOST_REWEIGHTINGS + 1):
            change = 0.0
            for j in range(p):
                new = strength * l1[j]
                if tapers and new > 0:
                    untapered = (taper_end[j] - abs(beta[j]) / strength) / (taper_end[j] - taper_start[j])
                    new *= min(max(untapered, 0.0), 1.0)
                change, threshold[j] = max(change, abs(new - threshold[j])), new
            if fits_made > 0 and change < 1e-11:
                break
            size = _minimise(H, b, ridge, threshold, sign, beta, side, factor, active, size, scratch)
            if size == _NOT_SETTLED or fits_made == _MOST_REWEIGHTINGS:
                return False
        for j in range(p):
            betas[index, j] = beta[j]

        if not (has_ridge or tapers):
            # The active coefficients are H⁻¹ (b − λ × l1 × side), so their growth is H⁻¹ (l1 × side).
            for i in range(size):
                scratch[i] = l1[active[i]] * side[active[i]]
            _solve(factor, size, scratch)
            for j in range(p):
                growth[j] = 0.0
            for i in range(size):
                growth[active[i]] = scratch[i]
            last_solved, corner = strength, strength - _until_corner(H, b, l1, threshold, sign, beta, side, growth)
    return True


@kernel(inner=True)
def _until_corner(
    H: Floats, b: Floats, l1: Floats, threshold: Floats, sign: Floats, beta: Floats, side: Floats, growth: Floats
) -> float:
    """How far λ can fall before a coefficient enters or leaves."""
    p, nearest = len(b), np.inf
    for j in range(p):
        if side[j] == 0:
            # For each unit that λ falls, the threshold falls by l1[j], and the pull by `fall_in_pull`.
            pull, fall_in_pull = b[j] - _dot(H[j], beta, p), _dot(H[j], growth, p)
            for direction in (-1.0, 1.0):
                closing_speed = l1[j] - direction * fall_in_pull
                if closing_speed > 0 and direction * sign[j] >= 0:
                    nearest = min(nearest, (threshold[j] + _SLACK - direction * pull) / closing_speed)
        elif growth[j] * side[j] < 0:  # It is moving towards 0.
            nearest = min(nearest, -beta[j] / growth[j])
    return nearest


@kernel(inner=True)
def _minimise(
    H: Floats,
    b: Floats,
    ridge: Floats,
    threshold: Floats,
    sign: Floats,
    beta: Floats,
    side: Floats,
    factor: Floats,
    active: Integers,
    size: int,
    target: Floats,
) -> int:
    """Move `beta` to the minimum, and return the size of its active set, or _NOT_SETTLED.

    Each round solves for the `target`, which is the minimum if no active coefficient changed sides. Then one
    coefficient leaves or enters, until none has to.
    """
    for _ in range(100 + 50 * len(b)):
        for i in range(size):
            target[i] = b[active[i]] - threshold[active[i]] * side[active[i]]
        _solve(factor, size, target)

        # Move towards the target, until the first coefficient reaches 0 that has a threshold or a limit on its sign.
        fraction, leaving = 1.0, -1  # `leaving` is a place in `active`
        for i in range(size):
            j = active[i]
            if target[i] * side[j] < 0 and (threshold[j] > 0 or sign[j] != 0):
                until_zero = beta[j] / (beta[j] - target[i])
                if until_zero < fraction:
                    fraction, leaving = until_zero, i
        for i in range(size):
            j = active[i]
            beta[j] += fraction * (target[i] - beta[j])
            if leaving < 0 and beta[j] * side[j] < 0:  # one that has neither has crossed 0
                side[j] = -side[j]
        if leaving >= 0:
            beta[active[leaving]] = side[active[leaving]] = 0.0
            _remove(factor, size, active, leaving)
            size -= 1
            if fraction == 0 and leaving == size:  # it had just entered, on a pull that was only rounding
                return size
            continue

        # The coefficient whose pull most exceeds its threshold enters. If there is none, this is the minimum.
        most, entering, direction = _SLACK, -1, 0.0
        for j in range(len(b)):
            if side[j] == 0:
                pull = b[j] - _dot(H[j], beta, len(b))
                if pull * sign[j] >= 0 and abs(pull) - threshold[j] > most:
                    most, entering, direction = abs(pull) - threshold[j], j, 1.0 if pull > 0 else -1.0
        if entering < 0:
            return size
        active[size], side[entering] = entering, direction
        _extend(factor, size, active, H[entering], ridge[entering])
        size += 1
    return _NOT_SETTLED
