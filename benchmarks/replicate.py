"""Each of the paper's methods, and a whole replicate, beside R and the reference solver."""

from benchkit._config.defaults import packaged
from benchmarks import peers
from benchmarks.cases import PAPER
from benchmarks.measuring import ms, print_table, times


def report() -> None:
    methods, summary = packaged()["methods"], []
    for case in PAPER:
        draws = case.draws(case.samples)
        fast = {method: case.fit_seconds(method, draws) for method in methods}
        r, whole = peers.in_turns(case, methods, draws)
        reference = {method: case.fit_seconds(method, draws[:1], "reference") for method in methods}
        for spent in (fast, r, reference):
            spent["all nine"] = sum(spent.values())
        print_table(
            [case.size, "benchkit (ms)", "R (ms)", "reference (ms)", "fastest peer / benchkit"],
            [
                [name, ms(ours), ms(r[name]), ms(reference[name]), times(min(r[name], reference[name]) / ours)]
                for name, ours in fast.items()
            ],
        )
        summary.append([case.size, ms(whole), ms(r["all nine"]), times(r["all nine"] / whole)])
    print_table(["One replicate", "benchkit: draw, fit, validate, store (ms)", "R: fit (ms)", "R / benchkit"], summary)
