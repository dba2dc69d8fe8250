"""Refits of new samples: the bootstrap, tests of fit, and the workers that run them."""
