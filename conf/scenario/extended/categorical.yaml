# Two normal, two binary and two categorical predictors: nine parameters, of which three are noise.
generator: mixed
predictors:
  - {coef: 0.5}
  - {coef: 0.2}
  - {coef: 0.8, prevalence: 0.3}
  - {coef: 0.0, prevalence: 0.5}
  - {coef: [0.3, 0.7, 1.2], shares: [0.4, 0.3, 0.2, 0.1]}
  - {coef: [0.0, 0.0], shares: [0.5, 0.3, 0.2]}
correlation: 0.3
event_rate: 0.2
epv: 10
