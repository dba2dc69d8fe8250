"""Special functions in log space, and the numerical tools under them."""
