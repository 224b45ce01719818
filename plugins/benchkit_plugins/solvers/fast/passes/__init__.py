"""The layout of a sample's rows in memory, and the *passes*: loops over the rows that give a loss or its derivatives.

`table.py` has the layout, and `risk_sets.py` adds to it for a time to event. Read those first, and `lanes/`.

Throughout, `q` is the number of columns and `beta` has their coefficients. The *information* is the matrix of second
derivatives of the mean loss. An index is often made `np.uint64`, which spares numba's check for a negative one.
"""
