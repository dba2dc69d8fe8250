"""Confidence intervals.

`wald` is for parameters. `region` describes the likelihood around its maximum, from which
`approximate` takes the default interval of any measure, with the `directions` in which that is
far from linear. `profile` follows the likelihood itself, for `parameters` and for `measures`.
"""

from gbiidist._results.intervals.wald import check_alpha, critical_value, wald, wald_of_probability

__all__ = ["check_alpha", "critical_value", "wald", "wald_of_probability"]
