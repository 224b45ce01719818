include: [wrapper]
cases:
  - {base: {name: resampled, how: over}, data: [mixed]}
  - {slope: true, data: [mixed, censored, groups, noise]}
  - {slope: true, n_folds: 3}
  - {slope: true, n_folds: 3, base: curved, data: [mixed, censored, groups]}
