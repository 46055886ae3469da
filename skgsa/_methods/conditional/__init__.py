"""The calibrated distribution of the output at any point, for prediction."""
