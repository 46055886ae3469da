"""Learn the output from all inputs, as a Gaussian process."""
