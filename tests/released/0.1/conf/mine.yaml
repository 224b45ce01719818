defaults: [config, {override scenario: mine}, _self_]
methods: [{name: shrunk, factor: 0.7}, stump, ml]
metrics: [treated, c_statistic]
metric: {treated: {threshold: 0.4}}
replicates: 3
seed: 7
validation_size: 300
workers: 1
mlflow: false
