# Every key, at its default. docs/running.md describes them.
defaults:
  - scenario: true5_corr0_rate10_epv3
  - _self_

study: default
output_dir: outputs
replicates: 1000

methods: [ml, lu, bu, ridge, pml, lasso, adaptive_lasso, garrote, firth]
metrics:
  - calibration_slope
  - c_statistic
  - bias
  - selection
  - calibration_intercept
  - oe_ratio
  - ici
  - brier
  - scaled_brier
  - log_loss
  - nagelkerke_r2
  - net_benefit
  - risk_mae
  - harrell_c # these two only for a time to event
  - uno_c
  - mean_error # these three only for a continuous outcome
  - mse
  - r2
method: {} # options by label, as in method.ridge.n_folds=5
metric: {} # options by name, as in metric.net_benefit.thresholds=[0.1]
plugins: []

# Fixed for the life of a study.
seed: 1
solver: fast
validation: auto
validation_size: null

dry_run: false # print the plan and an estimate of its time, and change nothing
workers: null
timeout: 600
retry_failed: false
accept_failures: false
replicates_per_job: null
baseline: null
key_measures: null
mlflow: true

# Add replicates until a measure is this precise in every scenario.
precision:
  measure: null
  mcse: null
  difference: false # of its difference from the baseline
  max_replicates: 100000

# For benchkit sample-size.
goal: {} # targets by measure, as in goal.slope_median=0.9
search:
  vary: null # an option to search over in place of the sample size, as in metric.external.sample_size
  find: smallest # or largest: which of its values that meet the goal
  tolerance: 0.05
  smallest: 20
  largest: 100000
