# A subsample of your file with its real outcomes, validated on the other rows.
# Set scenario.file, scenario.outcome, and scenario.sample_size or scenario.epv. See docs/own-data.md.
generator: resample
