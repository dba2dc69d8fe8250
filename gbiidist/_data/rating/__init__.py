"""The rating factors of a regression: the user's own columns, and their levels or bands."""
