"""Confidence intervals.

`wald` is for parameters. `region` describes the likelihood around its maximum, from which
`approximate` takes the default interval of any measure. `profile` follows the likelihood itself,
for `parameters` and for `measures`.
"""

from gbiidist._results.intervals.wald import check_alpha, critical_value, wald

__all__ = ["check_alpha", "critical_value", "wald"]
