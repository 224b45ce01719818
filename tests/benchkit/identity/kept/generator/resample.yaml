include: [cohort]
always: {file: mixed.csv, outcome: y, sample_size: 80}
cases:
  - {max_held_out: 40}
