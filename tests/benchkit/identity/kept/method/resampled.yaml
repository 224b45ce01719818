include: [wrapper]
data: [mixed, small]
cases:
  - {ratio: 0.6}
  - {how: over, ratio: 0.6}
  - {how: smote, ratio: 0.6}
  - {how: smote, neighbours: 2}
  - {how: over, base: curved, keep_together: false, data: [mixed, groups]}
  - {how: smote, base: curved, keep_together: false, data: [mixed, groups]}
  - {how: under, base: curved, data: [groups]}
