"""Kernels that minimise βᵀHβ/2 − pullᵀβ plus a penalty, by exact solves for the coefficients that are not 0.

`factor` holds the lower Cholesky factor of H for the coefficients in `active`. From one λ to the next that set seldom
changes, and until it does a lasso's coefficients move in a straight line. So most of its fits need no solve at all.
"""

import numpy as np

from benchkit_plugins.compiled import kernel
from benchkit_plugins.solvers.contract.conventions import REDUNDANT, RIDGE_FLOOR, Floats, Integers

# A coefficient stays at 0 unless its gradient passes its threshold by this much.
_SLACK = 1e-10
_TANGENTS = 100_000


@kernel(inner=True, inline=True, fastmath={"reassoc", "contract"})
def _dot(first: Floats, second: Floats, size: int) -> float:
    total = 0.0
    for i in range(size):
        total += first[i] * second[i]
    return total


@kernel(inner=True)
def _extend(factor: Floats, size: int, active: Integers, row: Floats, ridge: float) -> float:
    """Write the factor's row for `active[size]`, whose row of H is `row`. Return the square of its pivot."""
    new = factor[size]
    for i in range(size):
        new[i] = (row[active[i]] - _dot(factor[i], new, i)) / factor[i, i]
    left = row[active[size]] + ridge - _dot(new, new, size)
    new[size] = np.sqrt(max(left, 1e-15))
    return left


@kernel(inner=True)
def _remove(factor: Floats, size: int, active: Integers, place: int) -> None:
    """Take a coefficient out of the set, and rotate the factor's later rows back into a triangle."""
    for i in range(place, size - 1):
        active[i] = active[i + 1]
        for k in range(i + 2):
            factor[i, k] = factor[i + 1, k]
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
def path(H: Floats, pull: Floats, terms: Floats, tapers: bool, lambdas: Floats, betas: Floats) -> bool:
    """Fill a row of `betas` for each λ, and return whether all fits converged.

    The rows of `terms` are l1, l2, the sign, and the two sizes of a coefficient, over λ, between which its l1 `tapers`
    to 0. Such a concave penalty is replaced by its tangent until that stops changing.
    """
    p = len(pull)
    l1, l2, sign, start, end = terms[0], terms[1], terms[2], terms[3], terms[4]
    factor, active, size = np.empty((p, p)), np.empty(p, np.int64), 0
    beta, side, target = np.zeros(p), np.zeros(p), np.empty(p)
    ridge, threshold = np.zeros(p), np.zeros(p)
    has_l2, growth, corner, last_solved = False, np.zeros(p), np.inf, 0.0
    for j in range(p):
        has_l2 |= l2[j] > 0
    for step in range(len(lambdas)):
        strength = lambdas[step]
        if strength > corner:
            for j in range(p):
                betas[step, j] = beta[j] + (last_solved - strength) * growth[j]
            continue
        for j in range(p):
            ridge[j] = strength * l2[j] + RIDGE_FLOOR
        for i in range(size if has_l2 else 0):
            _extend(factor, i, active, H[active[i]], ridge[active[i]])
        for tangent in range(_TANGENTS + 1):
            change = 0.0
            for j in range(p):
                slope = strength * l1[j]
                if tapers and slope > 0:
                    slope *= min(max((end[j] - abs(beta[j]) / strength) / (end[j] - start[j]), 0.0), 1.0)
                change, threshold[j] = max(change, abs(slope - threshold[j])), slope
            if tangent and change < 1e-11:
                break
            size = _minimise(H, pull, ridge, threshold, sign, beta, side, factor, active, size, target)
            if size < 0 or tangent == _TANGENTS:
                return False
        for j in range(p):
            betas[step, j] = beta[j]
        if not (has_l2 or tapers):
            for i in range(size):
                target[i] = l1[active[i]] * side[active[i]]
            _solve(factor, size, target)
            for j in range(p):
                growth[j] = 0.0
            for i in range(size):
                growth[active[i]] = target[i]
            last_solved, corner = strength, strength - _until_corner(H, pull, l1, threshold, sign, beta, side, growth)
    return True


@kernel(inner=True)
def _until_corner(
    H: Floats, pull: Floats, l1: Floats, threshold: Floats, sign: Floats, beta: Floats, side: Floats, growth: Floats
) -> float:
    """How far λ can fall before a coefficient enters or leaves, if `beta` gains `growth` for each unit that it does."""
    p, nearest = len(pull), np.inf
    for j in range(p):
        if side[j] == 0:
            gradient, loss = pull[j] - _dot(H[j], beta, p), _dot(H[j], growth, p)
            for direction in (-1.0, 1.0):
                closing = l1[j] - direction * loss
                if closing > 0 and direction * sign[j] >= 0:
                    nearest = min(nearest, (threshold[j] + _SLACK - direction * gradient) / closing)
        elif growth[j] * side[j] < 0:
            nearest = min(nearest, -beta[j] / growth[j])
    return nearest


@kernel(inner=True)
def _minimise(
    H: Floats,
    pull: Floats,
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
    """Move `beta` to the minimum, and return the size of its active set, or −1 if it does not settle.

    `side` is the sign that each active coefficient is taken to have, and 0 for the others.
    """
    for _ in range(100 + 50 * len(pull)):
        for i in range(size):
            target[i] = pull[active[i]] - threshold[active[i]] * side[active[i]]
        _solve(factor, size, target)
        share, leaving = 1.0, -1
        for i in range(size):
            j = active[i]
            if target[i] * side[j] < 0 and (threshold[j] > 0 or sign[j] != 0):
                until_zero = beta[j] / (beta[j] - target[i])
                if until_zero < share:
                    share, leaving = until_zero, i
        for i in range(size):
            j = active[i]
            beta[j] += share * (target[i] - beta[j])
            if leaving < 0 and beta[j] * side[j] < 0:  # one with no kink at 0 has crossed it
                side[j] = -side[j]
        if leaving >= 0:
            beta[active[leaving]] = side[active[leaving]] = 0.0
            _remove(factor, size, active, leaving)
            size -= 1
            if share == 0 and leaving == size:  # it had just entered, on a gradient that was only rounding
                return size
            continue
        most, entering, direction = _SLACK, -1, 0.0
        for j in range(len(pull)):
            if side[j] == 0:
                gradient = pull[j] - _dot(H[j], beta, len(pull))
                if gradient * sign[j] >= 0 and abs(gradient) - threshold[j] > most:
                    most, entering, direction = abs(gradient) - threshold[j], j, 1.0 if gradient > 0 else -1.0
        if entering < 0:
            return size
        active[size], side[entering] = entering, direction
        _extend(factor, size, active, H[entering], ridge[entering])
        size += 1
    return -1
