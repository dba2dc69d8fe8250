"""The search for the maximum: Newton's method, its starts and its tuning constants."""
