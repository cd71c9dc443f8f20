"""Numbers that kernels and their callers share."""

# Where a variable stands. These are the numbers of HiGHS's basis files.
LOWER, BASIC, UPPER, FREE = 0, 1, 2, 3

# Why a run of pivots returned.
PAUSED, DONE, REFACTOR, NO_PIVOT = 0, 1, 2, 3

# Presolve's rules, as a mask. Those that keep the polytope's shape need no bit: fixed, empty and
# slack columns, and empty, free and singleton rows.
ACTIVITY, SUBSTITUTION, DOMINANCE, DEPENDENCE = 1, 2, 4, 8

# The steps of presolve that postsolve must undo.
FIX, BOUND, FORCE, SUBSTITUTE, SLACK, SIDE, RELAX, MERGE_ROWS, MERGE_COLUMNS = range(9)

SCATTER_FLOPS = 25.0  # what BLAS does in the time of one scattered addition
NOTHING = 1e-26  # of a vertex's largest value: the error of the extended precision itself
