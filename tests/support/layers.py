"""One small model in the modelling layers, and its optimum by HiGHS."""

import linopy
import numpy as np
import pandas as pd
import pulp
import scipy.optimize

RANDOM = np.random.default_rng(3)
C, A, B = 1 + RANDOM.random(6), RANDOM.random((4, 6)), 1 + RANDOM.random(4)
BEST = scipy.optimize.linprog(-C, A, B)


def linopy_model(sense="max"):
    model, goods, rows = linopy.Model(), pd.RangeIndex(7, name="j"), pd.RangeIndex(4, name="i")
    x = model.add_variables(lower=0, coords=[goods], name="x", mask=pd.Series(goods > 0, goods))
    used = x.sel(j=goods[1:])
    entries = pd.DataFrame(A, rows, goods[1:])
    model.add_constraints((used * entries).sum("j") <= pd.Series(B, rows), name="rows")
    gain = (used * pd.Series(C, goods[1:])).sum()
    model.add_objective(gain if sense == "max" else -gain, sense=sense)
    return model


def pulp_model():
    model = pulp.LpProblem("p", pulp.LpMaximize)
    x = [model.add_variable(f"x{j}", 0) for j in range(6)]
    model += pulp.lpDot(C.tolist(), x)
    for row, limit in zip(A.tolist(), B.tolist(), strict=True):
        model += pulp.lpDot(row, x) <= limit
    return model
