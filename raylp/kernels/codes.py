"""Numbers that kernels and their callers share."""

# Where a variable stands. These are the numbers of HiGHS's basis files.
LOWER, BASIC, UPPER, FREE = 0, 1, 2, 3

# Why a run of pivots returned.
PAUSED, DONE, REFACTOR, NO_PIVOT, CYCLING = range(5)

# Presolve's rules, as a mask. Those that keep the polytope's shape need no bit: fixed, empty and
# slack columns, and empty, free and singleton rows.
ACTIVITY, SUBSTITUTION, DOMINANCE, DEPENDENCE = 1, 2, 4, 8

# The steps of presolve that postsolve must undo.
FIX, BOUND, FORCE, SUBSTITUTE, SLACK, SIDE, RELAX, MERGE_ROWS, MERGE_COLUMNS = range(9)

LEAST_ROOM = 256  # entries of a list that grows, which spare a small factor all copying
SCATTER_FLOPS = 25.0  # what BLAS does in the time of one scattered addition
NOTHING = 1e-26  # of a vertex's largest value: the error of the extended precision itself

# Both walks, and the projections on their cones.
TOUCH = 1e-11  # a point this near to a face lies on it, and may cross it by as much
PARALLEL = 1e-11  # a unit direction that nears a face more slowly than this runs along it
NOISE = 1e-14  # a projection that is this share of the vector is rounding
SHRUNK = 0.03  # the direction comes from cancellation, so its error is cleared as it shrinks
CHANGES_A_FACE = 20  # without a move: far beyond any real projection, so it can only be cycling
