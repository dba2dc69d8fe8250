"""Regression formulas."""
