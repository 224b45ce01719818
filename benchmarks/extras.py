"""The regression methods beyond the paper's nine."""

from benchmarks.cases import PAPER
from benchmarks.measuring import ms, print_table

METHODS = ("lasso", "elastic_net", "scad", "mcp", "weighted_fusion", "flac")


def report() -> None:
    columns = []
    for case in PAPER:
        draws = case.draws(10)
        spent = [case.fit_seconds(method, draws) for method in METHODS]
        columns.append([f"{ms(one)} ({one / spent[0]:.1f})" for one in spent])
    print_table(["ms (times lasso)", *(case.size for case in PAPER)], list(zip(METHODS, *columns, strict=True)))
