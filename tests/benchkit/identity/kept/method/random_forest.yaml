always: {n_trees: 5}
cases:
  - {n_trees: 3}
  - {min_leaf: 25}
  - {max_features: 5}
