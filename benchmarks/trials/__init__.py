"""Trials of a price against real claims, beside what an actuary would do without a model."""
