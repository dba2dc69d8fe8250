"""The families as scipy.stats distributions."""
