"""The paper's methods as Cox models, and a whole replicate, beside R. Then ten times the rows."""

from benchkit._config.defaults import packaged
from benchmarks import peers
from benchmarks.cases import Case
from benchmarks.measuring import ms, print_table, replicate_seconds, times

_DESIGN = {"predictors": "true10", "correlation": 0.5, "event_rate": 0.3, "censoring": 0.2}
CASES = tuple(
    Case("survival/weibull", samples, replicates, rounds=3, options=_DESIGN | {"sample_size": rows})
    for rows, samples, replicates in ((200, 5, 400), (1_000, 2, 150), (5_000, 1, 40))
)
LARGE_ROWS = 50_000
LARGE = _DESIGN | {"name": "survival/weibull", "sample_size": LARGE_ROWS}


def report() -> None:
    methods, summary = packaged()["methods"], []
    for case in CASES:
        draws = case.draws(case.samples)
        fast = {method: case.fit_seconds(method, draws) for method in methods}
        r, whole = peers.in_turns(case, methods, draws)
        for spent in (fast, r):
            spent["all nine"] = sum(spent.values())
        print_table(
            [case.size, "benchkit (ms)", "R (ms)", "R / benchkit"],
            [[name, ms(ours), ms(r[name]), times(r[name] / ours)] for name, ours in fast.items()],
        )
        each = ms(1000 * whole / case.options["sample_size"])
        summary.append([case.size, ms(whole), each, ms(r["all nine"]), times(r["all nine"] / whole)])
    whole = replicate_seconds(LARGE, 6)
    summary.append([f"n = {LARGE_ROWS:,}, p = 10", ms(whole), ms(1000 * whole / LARGE_ROWS), "", ""])
    header = ["benchkit: draw, fit, validate, store (ms)", "for each 1,000 rows", "R: fit (ms)", "R / benchkit"]
    print_table(["One Cox replicate", *header], summary)
