"""Speed comparisons with R and with the reference solver. Run `python -m benchmarks --help`."""
