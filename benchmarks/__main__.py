"""Time benchkit beside its peers, on one core and in CPU time, and print Markdown tables."""

import argparse
import os
import sys
from importlib import import_module

PARTS = {
    "replicate": "each method and a whole replicate, beside R and solver=reference",
    "harness": "what the harness adds to a bare draw-fit-score loop",
    "validation": "slope and c-statistic on 1,000,000 rows, beside R",
    "wide": "lasso and ridge at n = 200, p = 1,000, beside cv.glmnet",
    "extras": "the further regression methods, beside lasso",
    "scaling": "time and memory at ten times the rows and ten times the replicates",
    "waiting": "start-up and compiling, in units of the time that the imports take",
    "beside_release": "what users wait for, beside release 0.2",
    "r_bridge": "what the bridge to R adds to a fit",
    "dry_run": "the time that a dry run foretells, beside the real run's",
    "sampler": "time and sampling error of local_shrinkage",
    "cox": "Cox models: each method and a whole replicate beside R, and 50,000 rows",
    "bootstrap": "200 bootstraps of ml beside rms::validate, and the memory of 20,000",
    "continuous": "a continuous outcome: each method and a whole replicate, beside R",
    "instability": "stand-ins for real patients, beside three public cohorts",
    "sample_size": "what a search for a sample size costs, beside R",
    "coverage": "how often a search's interval covers the answer of a long run",
    "coverage_rare": "the same, and for runs to a precision, where a few empty models decide the measure",
}
NEED_R = {"replicate", "validation", "wide", "r_bridge", "dry_run", "cox", "continuous", "bootstrap", "sample_size"}
ONLY_BY_NAME = {"coverage", "coverage_rare"}
"""Each takes up to a quarter of an hour, and measures no speed."""


def main() -> None:
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks",
        description=__doc__,
        epilog="parts:\n" + "\n".join(f"  {name:15}{text}" for name, text in PARTS.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("parts", nargs="*", metavar="PART", help="by default, all but the two of coverage")
    parts = parser.parse_args().parts or [part for part in PARTS if part not in ONLY_BY_NAME]
    for part in parts:
        if part not in PARTS:
            parser.error(f"unknown part {part!r}; choose from {', '.join(PARTS)}")

    # Before NumPy loads. R and the workers inherit both limits.
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")
    if sys.platform == "linux":
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    from benchmarks import measuring, peers

    r_versions = peers.versions()
    if r_versions is None and NEED_R.intersection(parts):
        parser.error(
            f"{', '.join(sorted(NEED_R.intersection(parts)))} cannot run without R, glmnet, rms and brglm2. "
            "On Debian: apt install r-cran-glmnet r-cran-rms r-cran-brglm2. Or name only other parts."
        )
    print(f"{measuring.machine()}; {r_versions or 'no R'}")
    for part in parts:
        print(f"\n## {PARTS[part][0].upper()}{PARTS[part][1:]}", flush=True)
        import_module(f"benchmarks.{part}").report()


if __name__ == "__main__":
    main()
