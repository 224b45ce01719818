"""Hydra configs, installed as `benchkit_conf`."""
