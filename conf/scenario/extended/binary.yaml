# Five binary predictors, from common to rare. The rare ones often separate a small sample.
generator: mixed
predictors:
  - {coef: 0.4, prevalence: 0.5}
  - {coef: 0.4, prevalence: 0.3}
  - {coef: 0.8, prevalence: 0.3}
  - {coef: 1.0, prevalence: 0.2}
  - {coef: 1.5, prevalence: 0.1}
correlation: 0.3
event_rate: 0.2
epv: 10
