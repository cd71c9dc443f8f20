"""A plugin as a stranger would write it, from public names alone. As a script, once it is
installed, it reports what ``auto`` and a tracker do with it."""

import json

import raylp
from raylp.toolkit import SimplexSolver, fetch_rows


class Solver(SimplexSolver):
    effort = 1e-6

    def __init__(self):
        super().__init__()
        self.runs = 0


class Stranger(raylp.Method):
    """The primal simplex method, on the problem as the framework scales it."""

    stages = (fetch_rows,)
    gives_duals = warm_starts = needs_whole_matrix = True

    def prepare(self, lp):
        return Solver()

    def iterate(self, lp, start):
        solver = lp.prepared(self)
        solver.runs += 1
        with lp.context.phase("greeting"):
            lp.context.log(f"run {solver.runs} of this solver")
        return solver.iterate(lp, start, "primal")

    def effort(self, shape):
        return 1e-6


if __name__ == "__main__":
    problem, lines = raylp.generate("two-stage", 6, 3), []
    raced = raylp.solve(problem, verbose=lines.append)
    results = [raced, raylp.solve(problem.replace(c=problem.c + 0.5), start=raced)]
    with raylp.Tracker(problem, "auto", verbose=lines.append) as tracker:
        tracker.solve()
        for changes in ({"c": problem.c + 0.5}, {"upper": 500.0}, {"c": problem.c}):
            results.append(tracker.update(**changes))
        results.append(tracker.update(entries=[(0, 0, 1.5)]))
    answers = [(each.objective, each.notes, "greeting" in each.timings) for each in results]
    print(json.dumps({"answers": answers, "log": lines}))
