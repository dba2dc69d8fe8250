"""From a user's data to a fit with standard errors: designs, results, intervals."""
