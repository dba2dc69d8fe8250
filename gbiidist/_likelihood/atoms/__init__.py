"""What atoms add to a likelihood: their odds, and how truncation ties those to the family."""
