"""The default methods on a continuous outcome, and a whole replicate, beside R."""

from benchkit._config.defaults import packaged
from benchmarks import peers
from benchmarks.cases import Case, plugin
from benchmarks.measuring import ms, print_table, times

_DESIGN = {"predictors": 15, "r2": 0.5}
CASES = tuple(
    Case("continuous/normal", samples, replicates, rounds=3, options=_DESIGN | {"sample_size": rows})
    for rows, samples, replicates in ((150, 3, 300), (1_000, 2, 200))
)


def report() -> None:
    methods = [name for name in packaged()["methods"] if "continuous" in plugin("method", name).outcome_kinds]
    summary = []
    for case in CASES:
        draws = case.draws(case.samples)
        fast = {method: case.fit_seconds(method, draws) for method in methods}
        r, whole = peers.in_turns(case, methods, draws)
        for spent in (fast, r):
            spent["all eight"] = sum(spent.values())
        print_table(
            [case.size, "benchkit (ms)", "R (ms)", "R / benchkit"],
            [[name, ms(ours), ms(r[name]), times(r[name] / ours)] for name, ours in fast.items()],
        )
        summary.append([case.size, ms(whole), ms(r["all eight"]), times(r["all eight"] / whole)])
    header = ["benchkit: draw, fit, validate, store (ms)", "R: fit (ms)", "R / benchkit"]
    print_table(["One replicate of a continuous outcome", *header], summary)
