"""The peers. Each ``prepare(problem)`` converts the data, untimed, and returns the call to time,
which gives the point."""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import highspy
import numpy as np
from scipy import sparse
from threadpoolctl import threadpool_limits

import raylp
from raylp.model.arrays import to_dense
from raylp.model.problem import sign_of

Call = Callable[[], np.ndarray]


def loaded_highs(problem: raylp.Problem, **options: Any) -> highspy.Highs:
    solver, lp, A = highspy.Highs(), highspy.HighsLp(), sparse.csc_array(problem.A)
    for name, value in {"output_flag": False, **options}.items():
        solver.setOptionValue(name, value)
    lp.num_row_, lp.num_col_ = A.shape
    lp.col_cost_ = sign_of(problem) * problem.c
    lp.col_lower_, lp.col_upper_ = problem.lower, problem.upper
    lp.row_lower_, lp.row_upper_ = problem.row_lower, problem.row_upper
    lp.a_matrix_.start_, lp.a_matrix_.index_, lp.a_matrix_.value_ = A.indptr, A.indices, A.data
    solver.passModel(lp)
    return solver


def highs(problem: raylp.Problem, **options: Any) -> Call:
    solver = loaded_highs(problem, **options)

    def call() -> np.ndarray:
        solver.clearSolver()
        solver.run()
        return np.array(solver.getSolution().col_value)

    return call


def _split(problem: raylp.Problem) -> tuple[np.ndarray, ...]:
    """c, G, h, E, b of a problem with free variables and rows that are <= or =."""
    A, equal = to_dense(problem.A), problem.row_lower == problem.row_upper
    c, b = sign_of(problem) * problem.c, problem.row_upper
    return c, A[~equal], b[~equal], A[equal], b[equal]


def piqp(problem: raylp.Problem) -> Call:
    import piqp

    c, G, h, E, b = _split(problem)
    P, G, E = np.zeros((len(c), len(c)), order="F"), np.asfortranarray(G), np.asfortranarray(E)

    def call() -> np.ndarray:
        solver = piqp.DenseSolver()
        solver.settings.eps_abs = solver.settings.eps_rel = 1e-7
        solver.settings.eps_duality_gap_abs = solver.settings.eps_duality_gap_rel = 1e-7
        solver.setup(P, c, E, b, G, np.full(len(h), -np.inf), h)
        solver.solve()
        return np.array(solver.result.x)

    return call


def cvxopt(problem: raylp.Problem, threads: int) -> Call:
    from cvxopt import matrix, solvers

    c, G, h, E, b = map(matrix, _split(problem))
    options = {"show_progress": False, "abstol": 1e-7, "reltol": 1e-7, "feastol": 1e-7}

    def call() -> np.ndarray:
        with threadpool_limits(threads):
            answer = solvers.conelp(c, G, h, A=E, b=b, kktsolver="chol", options=options)
        return np.array(answer["x"]).ravel()

    return call


def pdlp(problem: raylp.Problem, tol: float, seconds: float, iterations: int = 2**31 - 1) -> Any:
    """PDLP on two threads. OR-Tools and highspy cannot share a process, so it gets its own, from
    the Python named by ORTOOLS_PYTHON. Returns its own seconds, iterations, success and point."""
    A = sparse.csc_array(problem.A)
    bounds = {key: getattr(problem, key) for key in ("lower", "upper", "row_lower", "row_upper")}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "problem.npz")
        parts = {"data": A.data, "indices": A.indices, "indptr": A.indptr}
        np.savez(path, c=sign_of(problem) * problem.c, **parts, **bounds)
        script = Path(__file__).with_name("pdlp_process.py")
        command = [os.environ.get("ORTOOLS_PYTHON", sys.executable), "-P", script, path]
        command += map(str, (tol, seconds, iterations))
        return json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)


DENSE_PEERS: dict[str, Callable[[raylp.Problem], Call]] = {
    "CVXOPT": partial(cvxopt, threads=2),
    "CVXOPT, 1 thread": partial(cvxopt, threads=1),
    "PIQP": piqp,
    "HiGHS simplex": partial(highs, solver="simplex", presolve="off"),
    "HiGHS ipm": partial(highs, solver="ipm", presolve="off", run_crossover="off"),
}
