"""Laws that are built from other laws: with atoms, truncated, paid, mixed or integrated.

A law is a `distribution.Distribution`. It says what its `parts.Parts` are, a weighted sum of curves
and atoms, and gets every public method from them. A curve rests on a `curves.curve.Continuous`.
A mixture family has no law of log Y: at any parameters it is the weighted sum of its components.

To add a kind of law:

* A change to one law, as a truncation or a payment is, is a `Modification` in `modifications`,
  listed in `KINDS`. It maps `Parts` to `Parts`.
* A law that is made of several subclasses `Distribution`, as `mixture` does. It gives `_parts`,
  `batch_shape`, `take`, the `_source` of its random state, and a stored state.
* A density of its own is first a `Continuous`, as in `curves.blurred`. That has no largest loss,
  and it cannot be fitted: for that, see `gbiidist._laws`.

Each also gets a definition in `gbiidist.reference`, a strategy and an entry in docs/api.rst.
"""
