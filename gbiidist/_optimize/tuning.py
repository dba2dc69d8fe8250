"""The tuning constants of the search, each with its reason.

Code reads them as ``tuning.NAME``, so that ``python -m benchmarks.robustness.ablation`` can switch
each heuristic off in turn. A new one gets a switch there, and must find maxima or save work.
Distances are in the chart's coordinates unless a unit is given.
"""

from typing import NamedTuple

import numpy as np

# The trust region

#: A step that gains these shares of what it promised is poor, fair or good, and the radius
#: changes by the factor for that.
STEP_RATIOS, RADIUS_FACTORS = np.array([0.2, 0.7]), np.array([0.7, 1.0, 2.0])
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
#: In the same units. The rounding error of this much is still well below the least.
LARGEST_CURVATURE = 1e12
#: The model is exact for a step of this share of the way to a face that promises this little.
EXACT_STEP, EXACT_GAIN = 1e-2, 1e-6

# The stopping rules

#: A run is expected to gain `OPTIMISM` times what it did in its last `RECENT_STEPS`.
RECENT_STEPS, OPTIMISM = 4, 2.0
#: A minimum's model explains a point this near if its relative error is this small. Further away,
#: a model may be right by chance.
BASIN_RADIUS, BASIN_ERROR = 0.3, 0.3
#: With its promise, a run must gain `LEAST_PROGRESS` edge tolerances in `PATIENCE` steps.
PATIENCE, LEAST_PROGRESS = 10, 5.0

# The descent on all the data. Gains are in log-likelihood.

#: A run ends when its next step, or the rest of its way to an edge, is worth less than this.
GAIN, EDGE_COST = 1e-7, 1e-4
#: The gain at which the odds of atoms stop, for a row of weight 1. They have one maximum, and a
#: pass costs little. Odds that run off stop where the rows that never have an atom expect so few.
ODDS_GAIN = 1e-10
#: A given start that is better than the search's result by less is not followed up.
NEGLIGIBLE = 1e-3
#: The most steps of a run.
STEPS = 300
#: How far a run on a small sample may lag, since there a kink can hide a gain for a while.
SMALL_SAMPLE_LAG = 0.3
#: From this many rows on, the likelihood is so nearly quadratic that its model shows where a run
#: ends, to within the lag.
LARGE_SAMPLE, LARGE_SAMPLE_LAG = 200_000, 0.1
#: A pass over more rows than this is not worth a smaller gain for each of them.
DEAR_PASS, LEAST_GAIN_A_ROW = 50_000, 1e-10
#: A fit has converged when Newton's model promises less than this.
CONVERGED = 5e-3

# The search

#: With fewer distinct losses than this, a splice or a regression has many maxima of nearly equal
#: height. Such a sample is cheap to fit, and gets more starts and the restarts.
SMALL_SAMPLE = 1500
#: A plain family without covariates has them only below this. Censored or truncated rows with
#: covariates make each point costly, so their slopes too join the screening only on so few.
TINY_SAMPLE = 100
#: Without covariates, it takes more distinct intervals than this to make a point costly.
FEW_INTERVALS = 16
#: The margin to the faces that make a kink while points are compared, so that no threshold sticks
#: to the nearest loss. On a large sample it is less: the second number over the rows.
KINK_MARGIN, KINK_MARGIN_ROWS = 0.01, 25
#: A descent of more steps has crawled, and gets the restarts on a sample of any size.
CRAWLING_STEPS = 40
#: The most rounds of restarts around the best point, and the gain that earns another.
RESTART_ROUNDS, RESTART_GAIN = 3, 0.01
#: A restart is finished if it comes this near to the best point, but only the best few.
RESTART_LAG, RESTARTS_KEPT = 0.3, 3
#: The tolerance and steps of the fit without a kink whose slopes check those of the best point.
SMOOTH_GAIN, SMOOTH_STEPS = 0.1, 8
#: Slopes that move the rows further than this, in spreads, give residuals with other maxima.
OTHER_SLOPES = 0.2
#: Rows that are enough for the first slopes of a sample twice as large with incomplete rows.
PILOT_ROWS = 20_000
#: The pilot's tolerance and steps, and the longest last step that it may take unchecked.
PILOT_GAIN, PILOT_STEPS, PILOT_CORRECTION = 0.01, 40, 0.1

# Screening on a compressed sample


class Round(NamedTuple):
    """A descent of many points. Its tolerances are shares of what compression may be wrong by."""

    gain: float
    lag: float
    steps: int
    #: The distinct optima within `margin` of the best go on, but no more than `kept`.
    margin: float
    kept: int


#: Compression shifts the log-likelihood by about 1 for this many rows, unevenly between optima.
ROWS_A_UNIT_OF_ERROR = 2500
#: The cells of the first round, and the quadrature nodes a panel in it and in the later ones.
COARSE_CELLS, COARSE_ORDER, FINE_ORDER = 120, 5, 8
#: The first round: as a rule, on a small sample, and with the scale held.
FIRST_ROUND = Round(gain=0.01, lag=0.25, steps=40, margin=1.0, kept=4)
SMALL_SAMPLE_ROUND = Round(gain=1e-3, lag=2.0, steps=40, margin=1.0, kept=8)
HELD_SCALE_ROUND = Round(gain=1e-3, lag=10.0, steps=100, margin=1.0, kept=8)
#: The steps that the starts on a small sample take before their thresholds may move.
HELD_LEVEL_STEPS = 4
#: The steps in which the slopes of a small sample turn to a hard bound.
HELD_SHAPES_STEPS = 8
#: From this many rows on a second round, on finer cells, is cheaper than the data themselves.
SECOND_ROUND_ROWS = 6000
SECOND_ROUND = Round(gain=1e-3, lag=0.1, steps=100, margin=0.01, kept=4)
#: Optima are the same if their levels, and their values as a share of the error, are this near.
SAME_OPTIMUM = 0.01

# Refits

#: A refit from the estimate alone ends when a step is worth less. It is then within about a
#: twentieth of a standard error of its maximum, which a thousand resamples cannot resolve.
REFIT_GAIN = 1e-3
#: The screening of a resample, and its quadrature nodes a panel.
REFIT_ROUND, REFIT_ORDER = Round(gain=0.01, lag=0.1, steps=25, margin=0.5, kept=3), 4

# The window around a kink

#: A bend narrower than this share of the spread gives a local maximum at each cluster of losses.
NARROW_BEND = 0.1
#: The window reaches this many distinct losses further than the root of their number.
WINDOW_EXTRA = 10
#: The cells in the window, the factor by which they grow outside it, and the starts across it.
WINDOW_CELLS, WINDOW_GROWTH, WINDOW_STARTS = 150, 1.3, 7
#: A start across the window puts each bend that is this near to a kink this many margins from it.
NEARLY_A_KINK, WINDOW_MARGINS = 0.5, 3.0
#: A hard bound starts this far from the nearest loss, in spreads for each unit of the margin.
BOUND_GAP = 0.4
#: Here compression hardly errs, so the tolerances are in log-likelihood.
WINDOW_ROUND = Round(gain=3e-3, lag=0.02, steps=40, margin=0.03, kept=2)
SMALL_SAMPLE_WINDOW_ROUND = WINDOW_ROUND._replace(kept=4)
#: The margin to a kink, as a share of the first round's: in the second round and in the window.
SECOND_ROUND_SHARPENING, WINDOW_SHARPENING = 0.25, 0.01

# The starts

#: The p of a sharp side in units of its rates, and the rate of a bound in units of 1 / spread.
SHARP, BOUND_RATE = 12.0, 300.0
#: The p of a nearly normal side in the same units. With much less it would start on a face.
NORMAL = 0.1
#: The rate of a bound that slopes are to slide along; a harder one would stop them at each loss.
SOFT_BOUND_RATE = 30.0
#: A plateau's log(b / a), and its length as a share of the mean excess of the losses beyond it.
PLATEAU_DEPTH, PLATEAU_LENGTH = 16.0, 0.7
#: A shelf's length over the distance to the last loss, which must lie clear of the drop.
SHELF_LENGTH = 1.1
#: The shares of the losses on a shelf. Only a smooth join on a small sample starts with one.
SHELF_QUANTILES = (0.2, 0.5)
#: The quantiles at which a threshold starts. A mode lies low; a smooth join may be anywhere.
MODE_QUANTILES, SMOOTH_QUANTILES = (0.003, 0.03, 0.1, 0.22, 0.38, 0.55, 0.75), (0.9, 0.97, 0.997)
#: Further thresholds on a small sample, each with a kink on one side only.
ONE_SIDED_QUANTILES = 10
#: Thresholds, in spreads, below and above a sample beyond which losses lie unseen.
UNSEEN_BELOW, UNSEEN_ABOVE = (0.1, 0.6, 2.0), (0.1, 0.6)
#: With more than this share censored on one side, the law's bulk lies outside the sample.
MOSTLY_CENSORED = 0.5
#: Where a plain GBII's kink starts: as a rule, and on a small sample.
KINK_QUANTILES, SMALL_SAMPLE_KINK_QUANTILES = (0.1, 0.5, 0.9), 9
#: A Pareto law that lacks this much log-likelihood a row is no start, but on a small sample.
PARETO_MISFIT = 0.25
#: Starts that fill the box, for each coordinate, with the scale held.
HELD_SCALE_SCATTER = 6
#: How far a restart moves back from the faces, and how far it moves the threshold, in spreads.
RESTART_MARGIN, RESTART_SHIFTS = 0.05, (-0.3, -0.1, 0.1, 0.3)
#: A threshold with so few distinct losses beyond it is a bound, and restarts at these quantiles.
BEYOND_A_BOUND, INWARD_QUANTILES = 1, (0.02, 0.1)
#: The most steps for which it is held there. Shapes that suited the bound would push it back.
INWARD_STEPS = 40

# Mixtures

#: The cells of the first round. In it and on fine cells, the tolerance and the most steps.
MIXTURE_CELLS, MIXTURE_GAIN, MIXTURE_STEPS = 160, 3e-3, 40
#: The fine cells where many rows have limits of their own, which would take a table a point.
CELLS_OF_INTERVALS = 240
#: From the optimum on so many cells, a large sample seldom needs a step on all its rows.
FINEST_CELLS = 12_000
#: The optima of the first round that go on, and how far one on fine cells may lag to be finished.
MIXTURES_KEPT, MIXTURE_LAG = 5, 0.5
#: On a large sample, how far a run may lag a regular optimum, in errors of the compression.
GIVING_UP = 2.0
#: Runs whose shares are this near have one optimum even if their values differ by the second.
SAME_SHARES, SAME_MIXTURE = 0.005, 0.1
#: The starts that end as spikes on wide cells and are tried again on fine ones.
SPIKES_KEPT = 3
#: A run ends at a spike this many times too narrow. Nearer the bound it may yet come back.
CERTAIN_SPIKE = 1.5
#: A component that gains less is a ripple on the others' likelihood, and is given no weight.
LEAST_COMPONENT_GAIN = 0.04
#: A spike is worth a note if it gains this much over the best regular maximum. By chance it won't.
TELLING_SPIKE = 10.0
#: The quantiles at which the losses are cut, and what is added to each part's width, in spreads.
MIXTURE_CUTS, CUT_OVERLAP = (0.1, 0.3, 0.5, 0.7, 0.9), 0.2
#: Where a component is put anew: its quantile, its width in spreads, and its share.
COMPONENT_PLACES = [
    *((q, 0.25, 0.1) for q in (0.05, 0.2, 0.4, 0.6, 0.8, 0.95)),
    *((q, 0.6, 0.4) for q in (0.2, 0.5, 0.8)),
    *((q, 0.7, 0.03) for q in (0.005, 0.995)),
    (0.5, 2.0, 0.1),
]
#: The same for a component that can be skewed, with how much steeper its left is than its right.
SKEWED_PLACES = [
    *((q, 0.5, 0.3, 20.0) for q in (0.0, 0.1, 0.3, 0.6, 0.85)),
    *((q, 0.5, 0.3, 0.05) for q in (0.15, 0.4, 0.7, 0.9, 1.0)),
]
#: The width and share of a component that starts a spread outside the losses, among unseen ones.
UNSEEN_PLACES = (1.0, 0.3), (1.0, 0.8)
#: A restart with a bound: how much steeper that side is, and how far out it lies, in widths.
SKEW, BOUND_SHIFTS = 30.0, (-2.0, -1.0, -0.3, 0.3, 1.0, 2.0)
#: Two components of one shape each have so many coordinates, and need no scattered starts.
SIMPLE_MIXTURE = 5
#: The scattered starts for each coordinate, and their least width in spreads.
MIXTURE_SCATTER, NARROWEST_SCATTERED = 5, 0.08
#: The least share that the other components then start with.
LEAST_START_SHARE = 0.01
#: The scan for clusters: its most cells, the clusters of each length, and a window in widths.
SCAN_CELLS, CLUSTERS, WINDOW_WIDTHS = 2000, 2, 3.0
#: A hard bound makes a maximum at many a loss. Where a component can have one, there are this many
#: times the clusters and the scattered starts.
WITH_BOUNDS = 2
#: A cluster is tried if it is at most this many times too narrow.
SCAN_SLACK = 2.0

# Many slopes, and penalties

#: A slope has overshot if its gradient has turned, and kept this share of its size.
OVERSHOOT = 0.5
#: The share of its mean diagonal that is added to a Hessian, and its growth until that is definite.
FIRST_DAMPING, DAMPING_GROWTH = 1e-12, 100.0
#: The most updates of the penalties' weights on one quadratic model, and the most models.
WEIGHT_UPDATES, WEIGHT_ROUNDS = 30, 20
#: With the first weights, which are a guess, a descent ends at this gain for each slope.
FIRST_GAIN_A_SLOPE = 1e-6
#: The weights are final when about this much restricted log-likelihood is left to gain.
WEIGHT_TOLERANCE = 2e-3
#: Where that likelihood is exact, a term of more degrees of freedom also has the log of its weight
#: to within this step. Its standard deviation then has five digits, as other programs give it.
PRECISE_DEGREES, PRECISE_STEP = 100.0, 1e-5
#: The longest step in the log of a weight, and the range of the secant method's factor.
LONGEST_WEIGHT_STEP, WEIGHT_STEP_FACTORS = 3.0, (0.5, 10.0)
#: A term with fewer degrees of freedom has been shrunk away, and its weight stops growing.
LEAST_DEGREES = 1e-3
#: The restricted degrees of freedom are final when they change by less than this a row.
SAME_DEGREES = 1e-4
#: The most times that the shapes are searched again on the residuals of all the predictors. Shapes
#: this near to the best ones so far are the same optimum.
ALTERNATIONS, SAME_SHAPES = 3, 0.1
#: Rows that are enough for a first fit of the spread and the tail.
EFFECTS_PILOT_ROWS = 20_000
#: The most passes that correct a surrogate, and the gain under which it is trusted without one.
SURROGATE_PASSES, SURROGATE_GAIN = 12, 0.02
#: The steps on one surrogate. Further away, its quadratic makes valleys of its own.
SURROGATE_STEPS = 4
#: From this many rows on, a step in many slopes is followed by at most so many in the shapes alone.
#: These take cells whose edges are evenly spaced in the asinh of the residual, out to this.
MANY_ROWS, SHAPE_STEPS, CELLS_REACH = 10_000, 20, 4.0
#: A step that promises fewer edge tolerances is too short to leave a valley.
LONG_STEP = 100.0
#: Residuals that have moved by less, in spreads and in root mean square, need no new search.
SAME_RESIDUALS = 0.03
#: Where the search for a stretched family's `tail` begins.
TAILS = (1.0, 0.5, 2.0)
#: From this many residuals on, their screening gives shapes that need no descent of their own.
SCREENED_ROWS = 20_000

# Thin levels

#: A level is thin if each of its losses has more than one part in this many in its effect. The
#: joint mode then understates a gamma's mean by more than about 1%.
THIN_LOSSES = 40
#: Thin levels are integrated out if they have this many degrees of freedom, and this share of their
#: term's. With less, the bias is lost in the sampling error.
THIN_DEGREES, THIN_SHARE = 10.0, 0.1
#: The distances from a kink that a start takes in turn, until the nodes can resolve its bend.
ROUNDER_STARTS = 0.01, 0.1, 0.4, 1.0
#: The rounds in which a level's nodes find the width of its posterior.
NODE_ROUNDS = 2
#: In each round a level bears this much more error in the log of their distance, and a round
#: changes that distance by at most this factor.
SAME_STEP, STEP_CHANGE = 0.15, 5.0
#: A descent that gains less, in all or for each level, has not moved far enough to need new nodes.
SAME_NODES, SAME_NODES_A_LEVEL = 0.5, 0.002
#: No gain is worth a pass that is below this for each level, as the integrals have no more digits.
LEAST_GAIN_A_LEVEL = 1e-7
#: A term that was shrunk away gets another try if its variance would grow by this factor.
REGROWTH = 1.05
#: The most that the log of a weight changes in one round, while thin levels are integrated out.
INTEGRATED_WEIGHT_STEP = 1.0
#: The effects follow new weights by up to this share before a pass. So far their model holds.
FOLLOWING = 0.01
