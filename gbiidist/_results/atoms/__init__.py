"""A fit with atoms: its record, its intervals and its words."""
