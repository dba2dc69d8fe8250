"""Amounts with a probability of their own: finding them, and estimating that probability."""
