# Your whole file, with no simulation. It is the scenario of benchkit validate.
# Set scenario.file and scenario.outcome. See docs/validate.md.
generator: whole_cohort
