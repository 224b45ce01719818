"""More predictors than rows."""

from benchmarks import peers
from benchmarks.cases import Case
from benchmarks.measuring import ms, print_table, times

METHODS = ("lasso", "ridge")


def report() -> None:
    case = Case("extended/wide")
    draws = case.draws(3)
    ours = {method: case.fit_seconds(method, draws) for method in METHODS}
    r = peers.fit_seconds(case, METHODS, draws)
    print_table(
        [case.size, "benchkit (ms)", "cv.glmnet (ms)", "R / benchkit"],
        [[method, ms(ours[method]), ms(r[method]), times(r[method] / ours[method])] for method in METHODS],
    )
