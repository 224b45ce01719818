"""How a sample is laid out in memory, and the passes over its rows that give a loss and its derivatives."""
