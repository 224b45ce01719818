# A continuous outcome: a linear regression on independent normal predictors, with normal errors.
generator: linear
