"""What a maximum says: edges, covariance, intervals, predictions, and their storage."""
