# @package _global_
# Does balancing the classes by undersampling, oversampling or SMOTE improve a risk model? 24 scenarios.
# Source: van den Goorbergh, van Smeden, Timmerman and Van Calster (2022), github.com/Goorbergh/resampling_techniquesCPM
defaults:
  - override /scenario: imbalance/true3_rate30

study: class_imbalance
replicates: 100
key_measures: [calibration_intercept_median, slope_median, c_statistic_median]
# As in the study, ridge is cross-validated on the corrected rows, so copies of a row fall in different folds.
# The run warns of that leak. The wrapper `tuned` avoids it (see docs/wrappers.md).
# Undersampling 1% of events often leaves separated rows, which get the fit at which R's glm stops.
methods:
  - ml
  - {label: ml_under, name: resampled, how: under, base: {name: ml, keep_separated: true}}
  - {label: ml_over, name: resampled, how: over, base: ml}
  - {label: ml_smote, name: resampled, how: smote, base: ml}
  - label: ml_under_recal
    name: recalibrated
    base: {name: resampled, how: under, base: {name: ml, keep_separated: true}}
  - {label: ml_over_recal, name: recalibrated, base: {name: resampled, how: over, base: ml}}
  - {label: ml_smote_recal, name: recalibrated, base: {name: resampled, how: smote, base: ml}}
  - ridge
  - {label: ridge_under, name: resampled, how: under, keep_together: false, base: ridge}
  - {label: ridge_over, name: resampled, how: over, keep_together: false, base: ridge}
  - {label: ridge_smote, name: resampled, how: smote, keep_together: false, base: ridge}
  - {label: ridge_under_recal, name: recalibrated, base: {name: resampled, how: under, keep_together: false, base: ridge}}
  - {label: ridge_over_recal, name: recalibrated, base: {name: resampled, how: over, keep_together: false, base: ridge}}
  - {label: ridge_smote_recal, name: recalibrated, base: {name: resampled, how: smote, keep_together: false, base: ridge}}
metrics:
  - {name: calibration_intercept, quartiles: true}
  - {name: calibration_slope, quartiles: true}
  - {name: c_statistic, quartiles: true}

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      scenario: >-
        imbalance/true3_rate30, imbalance/true3_rate10, imbalance/true3_rate1,
        imbalance/true6_rate30, imbalance/true6_rate10, imbalance/true6_rate1,
        imbalance/true12_rate30, imbalance/true12_rate10, imbalance/true12_rate1,
        imbalance/true24_rate30, imbalance/true24_rate10, imbalance/true24_rate1
      scenario.sample_size: 2500,5000
