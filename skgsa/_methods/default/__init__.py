"""The default estimator: one model of the output, which serves every subset."""
