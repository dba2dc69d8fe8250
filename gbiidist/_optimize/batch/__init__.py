"""Many samples like one that has been fitted, or many families, in one run of Newton's method."""
