"""Newton's method in a box, from many starts at once.

`descent` has the loop, `step` the trust-region step, and `stopping` the rules that end a run.
"""

from gbiidist._optimize.newton.descent import Runs, minimize
from gbiidist._optimize.newton.step import propose
from gbiidist._optimize.newton.stopping import Stop

__all__ = ["Runs", "Stop", "minimize", "propose"]
