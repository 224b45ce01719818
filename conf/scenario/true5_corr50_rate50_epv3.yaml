defaults: [/design/paper@_here_, _self_]
predictors: true5
correlation: 0.5
event_rate: 0.5
epv: 3
