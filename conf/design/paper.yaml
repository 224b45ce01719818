# What the paper's 60 scenarios share.
generator: normal
exclude_separated: true
