"""Regression beyond the scale: a spread and a tail by row, thousands of levels, and penalties."""
