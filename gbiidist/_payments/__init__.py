"""Laws that are built from other laws: with atoms, truncated, paid, mixed or integrated.

A law is a `distribution.Distribution`. It says what its `parts.Parts` are, a weighted sum of curves
and atoms, and gets every public method from them. A curve rests on a `curves.curve.Continuous`.
"""
