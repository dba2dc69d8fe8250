"""Many samples like one that has been fitted, in one run of Newton's method."""
