cases:
  - {metrics: [risk_mae]}
exceptions:
  data_files: A run fills it in, and it changes no score.
  data_digest: The same.
