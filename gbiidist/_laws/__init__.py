"""Laws of log Y, and the splice of any two."""
