"""The tuning constants of the search, each with its reason.

Code reads them as ``tuning.NAME``, so that ``python -m benchmarks.robustness.ablation`` can switch
each heuristic off in turn. Distances are in the chart's coordinates unless a unit is given.
"""

# The trust region

#: A step that gains these shares of what it promised is poor, fair or good, and the radius
#: changes by the factor for that.
STEP_RATIOS, RADIUS_FACTORS = (0.2, 0.7), (0.7, 1.0, 2.0)
#: The factor after a step that failed.
SHRINKAGE = 0.3
#: About the width of the box, so a larger radius would mean nothing.
LARGEST_RADIUS = 3.0
#: The part of the Hessian's correction for failed steps that outlasts a successful one.
CORRECTION_MEMORY = 0.3
#: A failed step counts as at most this many times its promise, so one cliff cannot freeze a run.
LARGEST_MISS = 10.0

# The step

#: A bound may be active from this near, and a coordinate may be left where it is from this near.
NEAR_FACE, AT_FACE = 0.03, 1e-4
#: This near to its lower face, a coordinate moves by factors.
LOG_STEPS_WITHIN = 0.5
#: A move that gets this far before it meets a face is not worth solving again.
ENOUGH_OF_A_MOVE, ENOUGH_OF_A_LATER_MOVE = 0.9, 0.3
#: In units of a worthless gain. It keeps rounding errors from driving a run along a flat axis.
LEAST_CURVATURE = 1e-3
#: The model is exact for a step of this share of the way to a face that promises this little.
EXACT_STEP, EXACT_GAIN = 1e-2, 1e-6

# The stopping rules

#: A run is expected to gain `OPTIMISM` times what it did in its last `RECENT_STEPS`.
RECENT_STEPS, OPTIMISM = 4, 2.0
#: A minimum's model explains a point this near if its relative error is this small. Further away,
#: a model may be right by chance.
BASIN_RADIUS, BASIN_ERROR = 0.3, 0.3
#: A run must gain `LEAST_PROGRESS` edge tolerances in this many steps: with its promise, and
#: without.
PATIENCE, LONG_PATIENCE, LEAST_PROGRESS = 10, 40, 5.0
