include: [cross_validated]
