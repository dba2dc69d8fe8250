"""Mixed, truncated and payment laws, built on the public methods of a frozen family."""
