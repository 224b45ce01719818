"""More predictors than rows."""

from benchmarks import peers
from benchmarks.cases import Case
from benchmarks.measuring import ms, print_table, times

METHODS = ("lasso", "ridge")
ROUNDS = 3


def report() -> None:
    case = Case("extended/wide")
    draws = case.draws(3)
    ours, r = dict.fromkeys(METHODS, 0.0), dict.fromkeys(METHODS, 0.0)
    for _ in range(ROUNDS):
        for method, spent in peers.fit_seconds(case, METHODS, draws).items():
            ours[method] += case.fit_seconds(method, draws) / ROUNDS
            r[method] += spent / ROUNDS
    print_table(
        [case.size, "benchkit (ms)", "cv.glmnet (ms)", "R / benchkit"],
        [[method, ms(ours[method]), ms(r[method]), times(r[method] / ours[method])] for method in METHODS],
    )
