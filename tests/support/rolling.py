"""What a rolling or two-step model does with an answer. Both keep the optimum, up to rounding."""

import numpy as np
from scipy import sparse

import raylp


def with_columns_fixed(problem, result, fixed):
    """Those of the mask ``fixed`` move to the right-hand side."""
    A, x, free = sparse.csr_array(problem.A), result.x * fixed, np.flatnonzero(~fixed)
    rows = problem.row_lower - A @ x, problem.row_upper - A @ x
    box, offset = (problem.lower[free], problem.upper[free]), problem.offset + problem.c @ x
    return raylp.Problem(problem.c[free], A[:, free], *rows, *box, problem.sense, offset)


def with_rows_priced(problem, result, priced):
    """Those of the mask ``priced`` move into the costs, at their duals."""
    A, y, kept = sparse.csr_array(problem.A), result.row_duals * priced, np.flatnonzero(~priced)
    rows = problem.row_lower[kept], problem.row_upper[kept]
    box, offset = (problem.lower, problem.upper), problem.offset + y @ (A @ result.x)
    return raylp.Problem(problem.c - y @ A, A[kept], *rows, *box, problem.sense, offset)
