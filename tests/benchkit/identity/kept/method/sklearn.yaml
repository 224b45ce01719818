# On unscaled columns the default estimator stops early, at a point that depends on the processor.
always: {estimator: [StandardScaler, LogisticRegression]}
data: [mixed, gaps]
cases:
  - {estimator: GaussianNB}
  - {estimator: {class: DecisionTreeClassifier, max_depth: 2, max_features: 3}}
  - {estimator: [SimpleImputer, StandardScaler, LinearDiscriminantAnalysis]}
  - {estimator: GaussianNB, params: {var_smoothing: 0.01}}
