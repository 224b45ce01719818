# @package _global_
# How close do the bootstrap and cross-validation come to a model's true performance? Ten correlated predictors, of
# which three are strong and two are noise, and 20% events.
# Source: van den Brand, github.com/SagevdBrand/Master-thesis. That study drew 500 bootstrap samples, and this one 200.
defaults:
  - override /scenario: extended/normal

study: internal_validation
replicates: 500
key_measures:
  - apparent.c_statistic_median_error
  - bootstrap.c_statistic_median_error
  - point632plus.c_statistic_median_error
  - cv10.c_statistic_median_error
scenario:
  predictors: [3, 3, 3, 1, 1, 1, 1, 1, 0, 0]
  strength: 0.1280781
  correlation: 0.2
  intercept: -1.6740826
methods: [ml]
metrics:
  - c_statistic
  - calibration_slope
  - apparent
  - bootstrap
  - {label: point632, name: bootstrap, correction: ".632"}
  - {label: point632plus, name: bootstrap, correction: ".632+"}
  - {label: cv5, name: cross_validation, n_folds: 5}
  - {label: cv10, name: cross_validation}
  - {label: cv10x10, name: cross_validation, repeats: 10}
  - {label: pooled, name: cross_validation, pooled: true}
  - split

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      scenario.sample_size: 330,660,1320
