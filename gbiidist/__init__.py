"""GBII and composite loss distributions for scipy.stats."""
