# More predictors than rows: 100 events in 200 rows, and 1,000 predictors of which ten are true.
generator: normal
predictors: true10
extra_noise: 990
correlation: 0.0
event_rate: 0.5
epv: 0.1
