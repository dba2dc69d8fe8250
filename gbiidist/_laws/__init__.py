"""Laws of log Y, and the splice of any two.

To add a law, follow Student's t, which a form declares by `Form.df`. A new law needs such a field
too, since a form with infinite nu and tau and no other mark is the normal law. Searching the
package for ``.df`` finds each place below.

1. Here: the field, with `is_normal` and `tail_index`, in `forms`; a `Law`, which `build` returns;
   and a `Kernel` in `kernels`. Beside its table of derivatives a kernel gives its `mode`, the
   `knots` between which it is easy to integrate, and a `warp` if it is not log-concave.
2. In `_likelihood.sides`: a `Side`, which `side_of` returns, and for each new shape an entry in
   `ROLES` and a field of `Rates`.
3. In `_optimize`: a start for that field in `starts`. `closed_form`, `nesting` and `location` must
   know that it is no GBII.
4. In `_results`: the kind of limit at each face in `limits`, and its sentence in `text.limits`.
5. In `_families.names`: an objection to it as a side, because both sides of a composite share one
   kind of kernel. Then the steps for a family, in docs/architecture.rst.
"""
