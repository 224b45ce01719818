"""Ten times the paper's largest sample, and ten times its replicates."""

from benchmarks.cases import PAPER
from benchmarks.measuring import command_cost, ms, print_table

_FEW = 2
# Rows, replicates, and the scenario's overrides.
RUNS = (
    (5_000, 60, (f"scenario={PAPER[2].name}",)),
    (50_000, 12, (f"scenario={PAPER[2].name}", "scenario.epv=500")),
    (150, 1_000, (f"scenario={PAPER[0].name}",)),
    (150, 10_000, (f"scenario={PAPER[0].name}",)),
)


def report() -> None:
    command_cost(f"replicates={_FEW}")  # Fills the kernel cache.
    rows = []
    for n, replicates, scenario in RUNS:
        start_up, _ = command_cost(*scenario, f"replicates={_FEW}")
        spent, megabytes = command_cost(*scenario, f"replicates={replicates}")
        each = (spent - start_up) / (replicates - _FEW)
        rows.append([f"{n:,}", f"{replicates:,}", f"{spent:.1f}", ms(each), f"{megabytes:,.0f}"])
    print_table(["n", "replicates", "whole command (s)", "one more replicate (ms)", "largest process (MB)"], rows)
