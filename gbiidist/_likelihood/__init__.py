"""The objective: coordinates, linear predictors, and integrals over incomplete rows."""
