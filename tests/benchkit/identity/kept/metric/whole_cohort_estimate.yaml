always: {estimate: {name: bootstrap, n_bootstraps: 3}}
cases:
  - {estimate: split}
