"""The penalised fits along a grid of λ, from the largest down. Most λ are not fitted, but interpolated.

A column *enters* where its coefficient moves away from 0, and *leaves* where it returns there. Between such λ, the
coefficients are smooth functions of λ. So the path advances in *strides* of several λ:

1. A polynomial through the last few fits predicts the fit at the end of the stride (`polynomial.py`).
2. Newton's method corrects that prediction (`proximal.py`).
3. If the correction was small, the new fit joins the polynomial, which then gives the fits within the stride.
   Otherwise the stride is halved and tried again. A stride of one λ interpolates nothing, and is always accepted.

`path[j, index]` is column j's coefficient at `lambdas[index]`. `problem.py` and `state.py` define the other words.
"""

import numpy as np

from benchkit_plugins.compiled import kernel
from benchkit_plugins.solvers.contract.conventions import Floats
from benchkit_plugins.solvers.fast.fitting.polynomial import Polynomial, add_node, set_positions, write_ahead
from benchkit_plugins.solvers.fast.fitting.problem import L2, SIGN, TAPER_END, Problem, is_free, pull, threshold_at
from benchkit_plugins.solvers.fast.fitting.proximal import distance, minimize
from benchkit_plugins.solvers.fast.fitting.state import State

# The largest correction that counts as small, as a multiple of the `tolerance`, which is the error allowed in a fit.
# It can be far above 1, since a polynomial errs much less between its fits than beyond them.
_ALLOWED_CORRECTION = 40.0
_LONGEST_STRIDE = 32


@kernel(inner=True)
def follow(
    problem: Problem, state: State, polynomial: Polynomial, lambdas: Floats, tolerance: float, path: Floats
) -> bool:
    """Fill `path`, starting from the coefficients in `state`. Return whether all fits converged."""
    terms, beta = problem.terms, state.beta
    set_positions(polynomial, terms, lambdas)
    last_smooth = _last_smooth_index(terms, lambdas)
    done = -1  # the last index at which `path` is final
    n_nodes = 0  # how many fits the polynomial passes through
    planned_stride = 1
    is_at_done = False  # whether `state` holds the fit at `done`, with its gradient
    while done < len(lambdas) - 1:
        if is_at_done and _is_also_the_fit_at(terms, state, lambdas[done + 1]):
            done, n_nodes = done + 1, 0
            _write_fit(path, done, beta)  # copied and not fitted again, so that equal fits tie exactly
            continue

        # 1. Predict. The stride ends before the first λ at which the polynomial has a column enter or leave.
        stride, can_predict = 1, n_nodes > 1 and done < last_smooth
        if can_predict:
            longest = min(planned_stride, last_smooth - done, _LONGEST_STRIDE)
            stride = max(1, write_ahead(polynomial, done, longest, lambdas, terms, path))
            for j in range(len(beta)):
                has_crossed_zero = path[j, done + stride] * path[j, done] < 0.0 and not is_free(terms, j)
                beta[j] = polynomial.predicted[j] = 0.0 if has_crossed_zero else path[j, done + stride]

        # 2. Correct. The headroom is how many times larger the correction could have been.
        if not minimize(problem, state, lambdas[done + stride], is_at_done and not can_predict, tolerance):
            return False
        headroom = _ALLOWED_CORRECTION * tolerance / distance(beta, polynomial.predicted) if can_predict else 0.0
        has_same_signs = done >= 0 and _has_same_signs(terms, beta, path, done)

        # 3. Reject the stride, or interpolate within it.
        if stride > 1 and not (has_same_signs and headroom >= 1.0):
            planned_stride, is_at_done = stride // 2, False
            continue
        if has_same_signs:
            planned_stride = _next_stride(stride, headroom, n_nodes)
        else:  # The path has a kink here, so a new polynomial starts.
            planned_stride, n_nodes = 1, 0
        n_nodes = add_node(polynomial, n_nodes, done + stride, terms, state)
        within = stride - 1
        if within > 0 and write_ahead(polynomial, done, within, lambdas, terms, path) < within:
            # A column changed sides within the stride, and changed back. Return to the last final fit.
            planned_stride, n_nodes, is_at_done = 1, 0, False
            for j in range(len(beta)):
                beta[j] = path[j, done]
            continue
        done, is_at_done = done + stride, True
        _write_fit(path, done, beta)
    return True


@kernel(inner=True, inline=True)
def _last_smooth_index(terms: Floats, lambdas: Floats) -> int:
    """The last index at which a fit may be predicted. λ = 0 never is, and nor is a tapered path, which can jump."""
    for j in range(terms.shape[1]):
        if terms[TAPER_END, j] > 0.0:
            return -1
    last = len(lambdas) - 1
    return last - 1 if lambdas[last] == 0.0 else last


@kernel(inner=True, inline=True)
def _is_also_the_fit_at(terms: Floats, state: State, strength: float) -> bool:
    """Whether the fit stays the same at this smaller λ: no active column is penalised, and no other enters."""
    for j in range(1, len(state.beta)):
        if state.beta[j] != 0.0 or is_free(terms, j):
            if terms[L2, j] > 0.0 or state.threshold[j] > 0.0:
                return False
        elif pull(terms[SIGN, j], state.gradient[j]) > threshold_at(terms, j, strength, 0.0):
            return False
    return True


@kernel(inner=True, inline=True)
def _has_same_signs(terms: Floats, beta: Floats, path: Floats, index: int) -> bool:
    """Whether each coefficient that is not free has the sign, or is the 0, that the path has at this index."""
    are_same = True
    for j in range(len(beta)):
        are_same = are_same and (is_free(terms, j) or np.sign(beta[j]) == np.sign(path[j, index]))
    return are_same


@kernel(inner=True, inline=True)
def _next_stride(stride: int, headroom: float, n_nodes: int) -> int:
    """At most twice the last stride. A prediction's error grows as the stride to the power of the number of nodes.

    A rejected stride is wasted, so this aims at a third of the correction that is allowed.
    """
    growth = (headroom / 3.0) ** (1.0 / max(n_nodes, 1))
    return max(1, int(stride * min(2.0, growth)))


@kernel(inner=True, inline=True)
def _write_fit(path: Floats, index: int, beta: Floats) -> None:
    for j in range(len(beta)):
        path[j, index] = beta[j]
