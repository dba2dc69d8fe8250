"""The results of a regression beyond the scale: spread, tail, and penalised terms."""
