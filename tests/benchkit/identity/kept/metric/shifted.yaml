include: [elsewhere]
cases:
  - {mean: {x1: 0.5}}
  - {sd: 1.3}
  - {intercept: -0.5}
  - {noise: 0.5}
  - {offset: 0.25}
  - {scale: {x2: 2}}
exceptions:
  file: It needs a cohort's scenario. Its scores are those of the file's rows, which the cohorts' own cases keep.
