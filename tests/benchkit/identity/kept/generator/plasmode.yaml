include: [cohort]
always: {file: mixed.csv, outcome: y, sample_size: 80}
cases:
  - {coefficients: {age: 0.04, site: {Graz: -0.4}}}
  - {coefficients: {age: 0.04, site: {Graz: -0.4}}, intercept: -3}
  - {event_rate: 0.1}
  - {c_statistic: 0.7}
  - {file: timed.csv, time: years, horizon: 2, event_rate: 0.2, c_statistic: 0.7}
  - {file: timed.csv, time: years, horizon: 2, coefficients: {age: 0.04}, intercept: -3}
  - {file: measured.csv, continuous: true, r2: 0.5}
  - {file: measured.csv, continuous: true, coefficients: {age: 0.4}, intercept: 100}
  - {file: wide.csv}
  - {time: years, horizon: 2, file: many.csv}
  - {sample_size: 20, event_rate: 0.05}
  - {file: timed.csv, time: years, horizon: 2, tied_times: true}
  - {file: status.csv, time: years, horizon: 2, event: died, competing: [moved], tied_times: true}
