"""Results as English, tables and HTML."""
