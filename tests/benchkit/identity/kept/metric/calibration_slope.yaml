cases:
  - {limits: [0.8, 1.25]}
exceptions:
  goal: A target for the search of a sample size, and no part of a score or a measure.
