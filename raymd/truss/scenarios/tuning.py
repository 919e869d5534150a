"""The constants that steer the steps of many scenarios. No verdict depends on them.

Those without a derivation were chosen by measurement on bridges under moving loads, damaged
cantilevers and ranges of loads, in 2D and 3D.
"""

# A round begins with a new factor, which every seat makes. Short ones find bars sooner.
SHORTEST_ROUND, LONGEST_ROUND, ROUNDS_PER_E_FOLD = 60, 1500, 4
PLAIN_STEPS = 200  # of a round, before any are averaged; early on, the mean only lags
CONVERGENCE = 1.3  # the gap falls about like the steps to this power
ROUNDS_A_STAGE = 2  # the bounds and the storing cost about as much as a round

# The primal weight: a bar's stiffness is this times its area over its cost.
FIRST_WEIGHT, LEAST_WEIGHT, MOST_WEIGHT = 10.0, 2.0, 1000.0
IDLE_AREA = 0.3  # added to each, as a share of the usual; or no bar could grow in empty regions
DAMPING = 0.8  # of the displacements under self-weight; the rest is the areas' share of the step

RUN_OFF = 100  # times the upper bound: a volume beyond it shows that the steps are unstable
STALLED = 2.5  # the steps have stalled if their cost grew by this factor without halving the gap
AIM = 10  # a stage hopes to divide the gap by this
ROUGH_NOISE = 1e-7  # the gap that float32 leaves, for each unit of the volume
LEAST_ROUGH_AIM = 1e-5  # and that which the fixed point of its sums leaves
IDLE_MARGIN = 0.005  # a bar without area stays within this of ratio 1, or it would soon return
NEAR = 0.01  # within this it is not stepped, but it is relaxed
SHORTNESS = 1.5  # of two violated bars the shorter comes in first, as long ones fill the factor
FAR_BARS = 20  # so many from beyond the reach come in at a time
REACH = 3.0  # between the checks on all bars, scans look so many times as far as a bar is long

# Relaxing for a lower bound. Every seat does all of it, so it goes far only to end the run.
OUTLIERS = 0.002  # the share of the bars whose excess does not count, as relaxing soon ends it
RELAXED_BY = 2.0  # the excess of the ratios falls by this from one level to the next
LEVELS, MOST_LEVELS = 2, 4
SWEEPS, MOST_SWEEPS = 10, 80
LOWER_LAG = 0.5  # the share of that excess which the primal weight counts against the upper lag

# Scenarios that are checked and not stepped.
ALL_STEPPED_UP_TO = 512  # more are likelier not to govern than to repay their steps
FEWEST_NEW = 16  # and at most as many again as there are; the worst often carry the others
IDLE_SCENARIO = 1e-3  # of the usual work
WORTH_DROPPING = 0.25  # of the scenarios; their check costs about that share of their steps
SHORTFALL = 0.3  # of the gap: what the checked ones may add to the volume
CHECK_MARGIN = 0.4  # of that, spread over all areas
CHECK_STEPS = 5, 10, 20, 40, 80, 160, 320  # after each, those that fit are done
USUAL_CHECK = 80  # steps
BY_LP = 1e-6  # where less than this share of the volume may be added, float32 is too rough
CHECK_EVERY = 3  # the gap falls by this factor between two checks that find nothing

STILL = 0.03  # times IDLE_AREA, where areas are fixed: a bar without area should stay without force

# Cleaning.
HAIR = 1e-4  # of the largest area
THIN = 1e-4, 1e-5, 1e-6, 1e-8, 1e-10, 0.0  # likewise: bars below are left out, if the gap allows
CLEAN_UPS = 3  # each can find further scenarios that govern
