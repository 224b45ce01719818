"""Code whose answers must never change, because seeds and stored studies depend on them.

- `digest`, `object_digest` and `stream_keys` address the random streams. A change would give a seed other samples.
- `format1_manifest`, `format1_code` and `comparisons` read the studies of benchkit 0.1. A change would recompute them.
"""
