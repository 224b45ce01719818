include: [estimate]
