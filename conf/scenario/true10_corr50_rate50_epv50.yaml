defaults: [/design/paper@_here_, _self_]
predictors: true10
correlation: 0.5
event_rate: 0.5
epv: 50
