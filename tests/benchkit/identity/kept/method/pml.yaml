include: [tuned]
