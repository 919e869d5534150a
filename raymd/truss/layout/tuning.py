"""The constants that steer the steps of a truss. No verdict depends on them.

Those without a derivation were chosen by measurement on cantilevers, bridges, brackets and towers,
with one and several cases. `costs.py` has those that choose between steps and exact solves.
"""

# Rounds lengthen with the steps taken, as tight gaps need long restarts.
SHORTEST_ROUND, LONGEST_ROUND, ROUNDS_PER_E_FOLD = 50, 2000, 24
ROUNDS_A_STAGE = 6  # the bounds cost about as much as two rounds

# The primal weight. With less than the least, the displacements stall, and the lower bound too.
FIRST_WEIGHT, LEAST_WEIGHT, MOST_WEIGHT = 3.0, 1.5, 100.0
WEIGHT_BIAS = 0.2  # it settles where the lower bound lags five times as far as the upper
COARSE_WEIGHT = 6.0  # on coarse grids no bounds steer it, so it grows to this

# Step sizes. The first two are shares of that of a bar with the usual force; empty regions need
# some step, or no bar could grow there.
IDLE_BAR_STEP, IDLE_NODE_STIFFNESS = 0.15, 0.02
AREA_STEP = 10.0  # under self-weight, areas must follow faster than the forces change
SWING = 1.05  # cost and work are equal at the optimum; further apart, the forces are scaled

# The gap that a stage aims at sets how far it scans, and how much it relaxes.
AIM = 30  # a stage hopes to divide the gap by this
GAP_WITHOUT_A_DESIGN = 0.03  # taken for the gap while there is no upper bound
COARSE_AIM, AIM_AFTER_A_COARSE_START = 3e-3, 2e-3  # about what halving a grid loses
FINE_AIM = 2e-5  # below it, a round's start needs float64
LEAST_REACH = 4.0  # node spacings; shorter scans miss the first useful diagonals
ALWAYS_SCANNED = 100_000  # bars; so few cost less than a round
IDLE_MARGIN = 0.01  # a bar without force stays within this of ratio 1, or it would soon return

# From so many nodes, scans and bounds take long enough to run beside the steps, one stage late,
# and a start on a coarser grid saves more than it costs.
MANY_NODES = 1500
LEAST_CELLS = 12  # along each axis; a coarser grid would be another truss
COARSE_ROUNDS = 12  # two stages' worth
SETTLED_GAP = 0.03  # before it, the bars wanted change too fast for a scan that lags
DEAR_SCAN = 0.02  # seconds; the elastic start's lower bound is too poor to be worth more
# Times tol. Within the first, the next bounds may well end the run, so threads wait for them (one
# thread only within the second). Within the third, a clean-up after them may.
NEARLY_CLOSED, ALMOST_CLOSED, CLOSE = 3, 1.7, 10
MOST_STAGES_IN_DOUBT = 12  # a sound truss has had a design long before

# Relaxing for a lower bound, in shares of the gap aimed at. With room on every bar, a violation is
# absorbed, not passed on.
ROOM = 0.25  # ratios are relaxed to this far above 1
SLACK = 0.1  # and are left alone up to this much more
SWEEPS, PASSES = 60, 6  # later ones gain less than further steps do
FULL_SCANS = 3  # in one bound, where they cost much more than a scan of the near bars
