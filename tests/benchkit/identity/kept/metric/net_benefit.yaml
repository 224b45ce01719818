cases:
  - {thresholds: [0.4]}
