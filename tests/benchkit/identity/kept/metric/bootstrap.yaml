include: [estimate]
always: {n_bootstraps: 5}
cases:
  - {n_bootstraps: 6}
