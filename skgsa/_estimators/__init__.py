"""The scikit-learn estimators: names, validation and the fitted state."""
