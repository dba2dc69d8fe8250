"""The objective: coordinates, linear predictors, and integrals over incomplete rows.

To add a block of parameters, follow the odds of the atoms: searching the package for ``odds`` finds
each place. Errors, the sandwich, profiles and storage work on the whole vector. The odds are taken
to be its last block, so a new one goes before them.

1. Here: a `Likelihood` with the block in its `totals` and `row_gradients`. If the block only adds
   terms, it wraps the family's, as `atoms.joint` does. If it mixes densities within a row, it is a
   pass of its own, as `stretch` is. Its coordinates come after the slopes, without bounds, and a
   step of 1 in each is a moderate one.
2. In `_optimize`: its place and names in `Problem`, the map from coordinates to parameters in
   `optimum`, and a start and a descent, as in `atoms`.
3. In `_results`: its names in `names`, its place in the vector and each row's value in
   `effects.layout`, and what it does to a row's law in `model`, where `is_family_alone` must know
   of it. If it can run off, a test in `separation`. If a figure is far from linear in it, a
   direction in `intervals.directions`.
4. In `_resampling.refits`: no batches, unless its maximum is apart from the family's.
"""
