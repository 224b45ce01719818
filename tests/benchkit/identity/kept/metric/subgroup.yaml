include: [elsewhere]
always: {where: x1>0}
cases:
  - {where: -1<x2<=0.5}
