"""The continuous part of a law, and the numerical methods that work on it."""
