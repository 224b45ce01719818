# @package _global_
# Does a missing indicator help a model that meets gaps in use too? x1 is missing for half of all patients, with log odds
# of b x1 + 1.1 x2.
# Source: Sisk, github.com/rosesisk/regrImpSim
defaults:
  - override /scenario: extended/normal

study: missing_indicators
replicates: 200
key_measures: [c_statistic_mean, slope_median]
scenario:
  predictors: [1, 1]
  intercept: -2.1972245773362196 # the log odds of 0.1
  sample_size: 5000
  missing_in: [x1]
  missing_slopes: {x1: 0, x2: 1.1}
  missing_in_validation: true
methods:
  - {name: imputed, how: regression}
  - {label: with_indicator, name: imputed, how: regression, indicators: true}
metrics: [c_statistic, calibration_slope]

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      scenario.missing_rate: 0,0.5
      scenario.missing_slopes.x1: 0,1.1
