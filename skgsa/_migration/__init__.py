"""Loading what skgsa 0.1.0 pickled, which names the modules of that release."""
