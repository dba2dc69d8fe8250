"""Regression beyond the scale: its intervals, its forecasts and its cost."""
