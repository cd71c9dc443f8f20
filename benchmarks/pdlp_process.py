"""Runs PDLP on a saved problem: FILE TOL SECONDS ITERATIONS."""

import json
import sys
from time import perf_counter

import numpy as np
from ortools.pdlp import solve_log_pb2, solvers_pb2
from ortools.pdlp.python import pdlp
from scipy import sparse

saved, lp = np.load(sys.argv[1]), pdlp.QuadraticProgram()
shape = len(saved["row_lower"]), len(saved["c"])
lp.constraint_matrix = sparse.csc_matrix((saved["data"], saved["indices"], saved["indptr"]), shape)
lp.objective_vector = saved["c"]
lp.variable_lower_bounds, lp.variable_upper_bounds = saved["lower"], saved["upper"]
lp.constraint_lower_bounds, lp.constraint_upper_bounds = saved["row_lower"], saved["row_upper"]

settings = solvers_pb2.PrimalDualHybridGradientParams(num_threads=2)
ending = settings.termination_criteria
ending.optimality_norm = solvers_pb2.OPTIMALITY_NORM_L_INF_COMPONENTWISE
ending.simple_optimality_criteria.eps_optimal_absolute = float(sys.argv[2])
ending.simple_optimality_criteria.eps_optimal_relative = float(sys.argv[2])
ending.time_sec_limit, ending.iteration_limit = float(sys.argv[3]), int(sys.argv[4])

began = perf_counter()
result = pdlp.primal_dual_hybrid_gradient(lp, settings)
seconds, log = perf_counter() - began, result.solve_log
solved = log.termination_reason == solve_log_pb2.TERMINATION_REASON_OPTIMAL
print(json.dumps([seconds, log.iteration_count, solved, result.primal_solution.tolist()]))
