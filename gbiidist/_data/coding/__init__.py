"""How the columns of a table, or a formula over them, become a design.

A new penalised term needs no change to the engine if its penalty is the sum of the squared
coefficients of some columns, and any quadratic penalty can be written so. Follow ``smooth``: its
marker and columns are in `penalised`, `factors` offers it to formulas, `formula` keeps its state,
and `encoding` sets the `penalty` of its block. `_results.effects` takes any penalised term that is
no spline for a credibility term, so it must learn of the new kind.
"""
