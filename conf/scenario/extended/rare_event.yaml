# An event rate of 1%: 50 events in 5,000 rows.
generator: normal
predictors: true5
correlation: 0.0
event_rate: 0.01
epv: 10
