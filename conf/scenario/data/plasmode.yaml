# Your file's predictors, with outcomes drawn from a model fitted to it.
# Set scenario.file, scenario.outcome, and scenario.sample_size or scenario.epv. See docs/own-data.md.
generator: plasmode
