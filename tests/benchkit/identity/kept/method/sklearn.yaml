# On unscaled columns the default estimator stops early, at a point that depends on the processor.
always: {estimator: [StandardScaler, LogisticRegression]}
data: [mixed, gaps]
cases:
  - {estimator: GaussianNB}
  - {estimator: {class: DecisionTreeClassifier, max_depth: 2, max_features: 3}}
  - {estimator: [SimpleImputer, StandardScaler, LinearDiscriminantAnalysis]}
  - {estimator: GaussianNB, params: {var_smoothing: 0.01}}
  - {estimator: {class: GridSearchCV, estimator: GaussianNB, param_grid: {var_smoothing: [0.3, 0.001]}, scoring: neg_log_loss}}
  - {estimator: Ridge, data: [measured]}
  - {estimator: curves_by_age, data: [censored]}
