"""The effects of levels as random numbers: their variances, and the likelihood without them."""
