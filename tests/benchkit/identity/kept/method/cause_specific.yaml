include: [wrapper]
data: [competing]
