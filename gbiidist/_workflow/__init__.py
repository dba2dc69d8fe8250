"""The public functions and classes that fit, compare and check models."""
