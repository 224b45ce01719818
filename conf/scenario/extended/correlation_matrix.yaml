# The coefficients of true5, with a tight pair of predictors and a negative correlation.
generator: normal
predictors: true5
correlation:
  - [1.0, 0.8, 0.2, 0.0, 0.1]
  - [0.8, 1.0, 0.2, 0.0, 0.1]
  - [0.2, 0.2, 1.0, -0.4, 0.0]
  - [0.0, 0.0, -0.4, 1.0, 0.5]
  - [0.1, 0.1, 0.0, 0.5, 1.0]
event_rate: 0.1
epv: 10
