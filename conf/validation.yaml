# The plugins behind benchkit validate. These are not keys of a run.
scenario: data/whole
estimate: bootstrap # unless metrics names another
implied: apparent # is part of every validation, so naming it adds nothing
holder: whole_cohort_estimate # holds each estimate, and sets the apparent performance beside it
