"""The scikit-learn contract: parameters, fit, attributes and selection."""
