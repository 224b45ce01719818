"""Newton steps, penalised paths and cross-validation, written once for every outcome."""
