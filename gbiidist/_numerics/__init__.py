"""Functions in log space, quadrature, piecewise tables and automatic derivatives."""
