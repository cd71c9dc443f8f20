"""Flux variability: how far can each flow in a network vary while the best output is nearly kept?

That is two linear programs for each flow, which differ only in their costs.

    python examples/flux_variability.py              # a generated network, on threads
    python examples/flux_variability.py model.mps 2  # your own model, on two Ray actors
"""

import sys

import numpy as np

import raylp


def variability(model, slack=0.01, workers=None):
    """The least and the greatest value of each variable, with the objective within ``slack``."""
    with raylp.Tracker(model) as tracker:
        best = tracker.solve().objective - model.offset
        side, sign = ("row_lower", -1) if model.sense == "max" else ("row_upper", 1)
        tracker.add_rows(model.c, **{side: best + sign * slack * abs(best)})
        base = tracker.problem.replace(c=0, sense="min", offset=0)

    changes = ({"c": {j: sign}} for sign in (1, -1) for j in range(model.columns))
    results = raylp.solve_many(changes, base=base, workers=workers)
    ends = [{"optimal": r.objective, "unbounded": -np.inf}.get(r.status, np.nan) for r in results]
    return np.array(ends[: model.columns]), -np.array(ends[model.columns :])


if __name__ == "__main__":
    model = raylp.read(sys.argv[1]) if sys.argv[1:] else raylp.generate("transport", 12, 12)
    least, greatest = variability(model, workers=int(sys.argv[2]) if sys.argv[2:] else None)
    for j in np.argsort(least - greatest)[:5]:
        print(f"{model.column_name(j)} varies from {least[j]:.4g} to {greatest[j]:.4g}")
