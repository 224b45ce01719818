# @package _global_
# What happens to a model if its predictor is measured otherwise in use than in development? The true log odds are
# x log 4, and the model sees offset + scale x + noise. The study's own scores are for the development's measurement.
# Source: Luijken and others, github.com/KLuijken/Prediction_Measurement_Heterogeneity_Predictor
defaults:
  - override /scenario: extended/normal

study: measurement_error
replicates: 200
key_measures:
  - slope_median
  - offset0_scale1_noise05.slope_median
  - offset0_scale1_noise1.slope_median
  - offset0_scale1_noise2.slope_median
scenario:
  predictors: [1.3862943611198906] # log 4
  intercept: 0
  sample_size: 2000
  fixed_events: false
  measurement_in_validation: true
methods: [ml]
metrics:
  - c_statistic
  - calibration_slope
  - calibration_intercept
  - brier
  - {name: shifted, label: offset0_scale05_noise05, offset: 0, scale: 0.5, noise: 0.5}
  - {name: shifted, label: offset0_scale05_noise1, offset: 0, scale: 0.5, noise: 1}
  - {name: shifted, label: offset0_scale05_noise2, offset: 0, scale: 0.5, noise: 2}
  - {name: shifted, label: offset0_scale1_noise05, offset: 0, scale: 1, noise: 0.5}
  - {name: shifted, label: offset0_scale1_noise1, offset: 0, scale: 1, noise: 1}
  - {name: shifted, label: offset0_scale1_noise2, offset: 0, scale: 1, noise: 2}
  - {name: shifted, label: offset0_scale2_noise05, offset: 0, scale: 2, noise: 0.5}
  - {name: shifted, label: offset0_scale2_noise1, offset: 0, scale: 2, noise: 1}
  - {name: shifted, label: offset0_scale2_noise2, offset: 0, scale: 2, noise: 2}
  - {name: shifted, label: offset025_scale05_noise05, offset: 0.25, scale: 0.5, noise: 0.5}
  - {name: shifted, label: offset025_scale05_noise1, offset: 0.25, scale: 0.5, noise: 1}
  - {name: shifted, label: offset025_scale05_noise2, offset: 0.25, scale: 0.5, noise: 2}
  - {name: shifted, label: offset025_scale1_noise05, offset: 0.25, scale: 1, noise: 0.5}
  - {name: shifted, label: offset025_scale1_noise1, offset: 0.25, scale: 1, noise: 1}
  - {name: shifted, label: offset025_scale1_noise2, offset: 0.25, scale: 1, noise: 2}
  - {name: shifted, label: offset025_scale2_noise05, offset: 0.25, scale: 2, noise: 0.5}
  - {name: shifted, label: offset025_scale2_noise1, offset: 0.25, scale: 2, noise: 1}
  - {name: shifted, label: offset025_scale2_noise2, offset: 0.25, scale: 2, noise: 2}

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      scenario.measurement_noise: 0.5,1,2
