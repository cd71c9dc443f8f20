"""The papers' experiments, with our figures beside the published ones."""

from argparse import Namespace
from unittest.mock import patch

import numpy as np
from raylp_plugins.sm6 import centred
from scipy import sparse

import raylp
from benchmarks.measure import every_listed, header, line, violation

_KLEE_MINTY = {5: (9e-13, 0.2), 6: (2e-13, 2), 7: (8e-12, 13), 8: (8e-12, 126), 9: (2e-11, 1445)}
# Table 2's Quest value and Target error; then the rules, epsilon, eta and cutoff of its authors'
# own runs, from the history and logs of their repository leonid-sokolinsky/Apex-method.
_APEX = {
    "adlittle": (3.67140280e5, 9.68e-4, "later", 1e-6, 850, 0.2),
    "afiro": (-455.961488, 8.61e-9, "later", 1e-6, 5e4, 0.1),
    "blend": (-3.60232513, 3.19e-5, "october", 1e-3, 40, 0),
    "fit1d": (-3499.31014, 8.77e-7, "october", 1e-3, 1e-12, 0.005),
    "kb2": (-1396.03193, 3.54e-2, "october", 1e-3, 1e7, 0),
    "recipe": (-266.107349, 2.23e-5, "october", 1e-5, 1000, 0.001),
    "sc50a": (-55.8016335, 1.06e-4, "october", 1e-8, 5e4, 0),
    "sc50b": (-69.2167246, 1.32e-4, "october", 1e-8, 1e6, 0),
    "sc105": (-42.8785710, 6.97e-3, "october", 1e-5, 1.3e5, 0),
    "share2b": (-428.792528, 2.40e-5, "later", 1e-3, 100, 0),
}
_PAPER = {"variant": "paper"}


def _ten(args: Namespace) -> list[tuple[str, raylp.Problem, float]]:
    known = {path.name.split(".")[0]: (path, row) for path, row in every_listed(args, "netlib")}
    names = [name for name in _APEX if name in (args.only or _APEX)]
    return [(n, raylp.read(known[n][0]), float(known[n][1]["objective"])) for n in names]


def _path(problem: raylp.Problem, method: str, **settings) -> np.ndarray:
    points = []
    raylp.solve(problem, method, callback=lambda progress: points.append(progress.x), **settings)
    return np.array(points)


def _ending(result: raylp.Result, optimum: float) -> tuple[str, str, float]:
    outside = ", outside" * (result.residuals.primal > 1e-6)
    return f"{result.status}{outside}", f"{abs(result.objective / optimum - 1):.1e}", result.seconds


def klee_minty(args: Namespace) -> None:
    """AlFaMove's Table 2: Klee-Minty cubes, unscaled, from the origin"""
    ways = {"Algorithm 1": _PAPER | {"projection": "fejer"}, "exact": _PAPER, "default": {}}
    header("n", *(f"{w}: {what}" for w in (*ways, "published") for what in ("steps", "error", "s")))
    for n, published in _KLEE_MINTY.items():
        problem, cells = raylp.generate("klee-minty", None, n), []
        for options in ways.values():
            result = raylp.solve(
                problem, "alfamove", options=options, scale=False, time_limit=args.limit
            )
            figures = result.iterations, abs(result.objective / 5**n - 1), result.seconds
            cells += ("time limit", "", "") if result.status == "time_limit" else figures
        line(n, *cells, 2 * n - 1, *published)


def apex_paper(args: Namespace) -> None:
    """Apex's Table 2 by its authors' rules; Target runs where their run was not a chain of
    restarts"""
    target = "Target", "its error", "published error"
    header("problem", "Quest", "published", "worst row's violation", *target, "s")
    for name, problem, optimum in _ten(args):
        quest, error, *settings = _APEX[name]
        options = dict(zip(("rules", "epsilon", "eta", "cutoff"), settings, strict=True))
        points, goal = [], error if name in ("sc50a", "sc50b") else np.inf

        def is_near(
            step: raylp.Progress,
            points: list = points,
            goal: float = goal,
            optimum: float = optimum,
        ) -> bool:
            points.append((step.objective, step.x))
            return step.iteration > 1 and abs(step.objective / optimum - 1) <= goal

        result = raylp.solve(
            problem,
            "apex",
            options=_PAPER | options | {"delta": 0.01},
            presolve=False,
            time_limit=args.limit,
            callback=is_near,
        )
        if len(points) < 2:
            line(name, "not ended", f"{quest:.9g}", "", "", "", "", result.seconds)
            continue
        (value, x), best = points[1], min(objective for objective, _ in points[1:])
        values = problem.A @ x
        outside = abs(values - values.clip(problem.row_lower, problem.row_upper)).max()
        ending = (
            (f"{best:.8g}", f"{abs(best / optimum - 1):.2e}", f"{error:.2e}")
            if goal < np.inf
            else ("",) * 3
        )
        line(name, f"{value:.9g}", f"{quest:.9g}", f"{outside:.1g}", *ending, result.seconds)


def _both_variants(args: Namespace, method: str) -> None:
    variants = "paper", "default"
    header("problem", *(f"{v}: {what}" for v in variants for what in ("status", "error", "s")))
    for name, problem, optimum in _ten(args):
        results = (
            raylp.solve(problem, method, options={"variant": variant}, time_limit=args.limit)
            for variant in variants
        )
        line(name, *(cell for result in results for cell in _ending(result, optimum)))


def nslp_paper(args: Namespace) -> None:
    """NSLP's Theorem 1 on a moving strip, and both variants on the apex paper's problems"""
    header("the strip's move in an update", "caught", "updates taken")
    for speed in (1e-6, 0.5, 2.0, 100.0):
        problem, phases = raylp.Problem([1, 0], [[1, 0]], 300, 310, lower=-np.inf), []

        def feed(speed: float = speed, phases: list[str] = phases) -> dict | None:
            level = 300 + speed * len(phases)
            return None if "targeting" in phases else {"row_lower": level, "row_upper": level + 10}

        settings = {
            "options": _PAPER | {"steps": 1},
            "callback": lambda p, k=phases: k.append(p.phase),
        }
        with raylp.Tracker(problem, **settings) as tracker:
            tracker.solve(feed)
        line(speed, "yes" if "targeting" in phases else "no", phases.count("quest"))
    print()
    _both_variants(args, "nslp")


def sm6_paper(args: Namespace) -> None:
    """Both variants of SM-6, and Murty's directions alone, on the apex paper's problems"""
    _both_variants(args, "sm6")
    print()
    header("directions", "optimal", "iterations")
    for directions in ("all", "murty"):
        settings = {"options": {"directions": directions}, "time_limit": args.limit}
        results = [raylp.solve(problem, "sm6", **settings) for _, problem, _ in _ten(args)]
        line(
            directions,
            sum(r.status == "optimal" for r in results),
            sum(r.iterations for r in results),
        )


def shares(args: Namespace) -> None:
    """How many steps of each default are those of its paper's rule"""
    header("method", "steps that", "of", "count")
    random, same = np.random.default_rng(args.seed), []
    for _ in range(50):
        A = random.standard_normal((30, 8)) * (random.random((30, 8)) < 0.5)
        problem = raylp.Problem(random.standard_normal(8), sparse.csr_array(A), None, 1.0, -1, 1)
        ours, paper = (
            _path(problem, "alfamove", options=options, scale=False, presolve=False)
            for options in ({}, _PAPER)
        )
        same += [k < len(paper) and np.allclose(x, paper[k], atol=1e-9) for k, x in enumerate(ours)]
    line("alfamove", "are the paper variant's", len(same), sum(same))

    problems = [problem for _, problem, _ in _ten(args)]
    inside = [violation(p, x) <= 1e-7 for p in problems for x in _path(p, "apex")]
    line("apex", "end inside the polytope", len(inside), sum(inside))

    wins, descend = [], centred.best_descent

    def compared(polytope, inward, others, *margins):
        best, murtys = (descend(polytope, inward, d, *margins) for d in (others, others[:1]))
        wins.append(polytope.c @ murtys.move <= polytope.c @ best.move)
        return best

    with patch.object(centred, "best_descent", compared):
        for problem in problems:
            raylp.solve(problem, "sm6")
    line("sm6", "one of Murty's directions wins", len(wins), sum(wins))


SUITES = (klee_minty, apex_paper, nslp_paper, sm6_paper, shares)
