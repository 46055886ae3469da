"""The output's mean, chances and quantiles, and how another law would move them."""
