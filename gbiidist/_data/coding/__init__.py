"""How the columns of a table, or a formula over them, become a design."""
