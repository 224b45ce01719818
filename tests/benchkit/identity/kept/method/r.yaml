always: {script: models.R, options: {returns: coefficients}}
cases:
  - {options: {returns: model}}
  - {options: {returns: polynomial}, data: [mixed]}
  - {options: {returns: risks}, data: [mixed]}
  - {n_folds: 3}
exceptions:
  script: Every case has one, and the plain case has another.
  files: They only count toward the identity of the rows.
  rscript: Says only where R is.
