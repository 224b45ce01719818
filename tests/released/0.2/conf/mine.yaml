defaults: [config, {override scenario: mine}, _self_]
methods: [{name: bagged, base: ml, bags: 3}, published, ml]
metrics: [mean_risk, harrell_c]
metric: {mean_risk: {power: 2}}
replicates: 3
seed: 7
validation_size: 300
workers: 1
mlflow: false
