defaults: [config, {override scenario: mine}, _self_]
methods: [{name: rooted, base: ml}, {name: rooted, label: shrunk, base: ridge}]
metrics: [miss, other_half]
metric: {miss: {power: 2}}
replicates: 3
seed: 7
validation_size: 300
workers: 1
mlflow: false
