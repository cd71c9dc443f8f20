"""The picture of a polytope with a method's path on it."""

from typing import Any

import numpy as np

from raylp.cli.polytope import half_spaces, outline
from raylp.model import Problem, Program, program_of
from raylp.model.arrays import StoredMatrix, Vector
from raylp.reductions.presolve import TRIVIAL_RULES, presolve

PATH, SHAPE, GOAL = "#d1495b", "#30638e", "#00798c"
_MOST_ROWS = 2000
_MOST_FIGURES = 12
_MOST_SIDES = 40

Figure = tuple[str, float] | None


def low_dimensional(problem: Problem) -> tuple[Program, list[int]] | None:
    """The problem in two or three variables, if need be without its slack columns, and which those
    are."""
    if isinstance(problem.A, StoredMatrix) or problem.rows > _MOST_ROWS:
        return None
    program, everything = program_of(problem), list(range(problem.columns))
    if problem.columns in (2, 3) and not (problem.row_lower == problem.row_upper).all():
        return program, everything
    with np.errstate(all="ignore"):
        reduced = presolve(program, lambda: None, TRIVIAL_RULES)
    if reduced and len(reduced.program.c) in (2, 3):
        return reduced.program, reduced.columns.tolist()
    return (program, everything) if problem.columns in (2, 3) else None


def draw_path(
    axes: Any, program: Program, path: Vector, figures: list[Figure], ray: Vector | None
) -> None:
    low, high = path.min(axis=0), path.max(axis=0)
    span = max((high - low).max(), 1e-3 * abs(path).max()) or 1.0
    polygons = outline(program, low - 20 * span, high + 20 * span)
    if np.ptp(np.vstack((path, *polygons)), axis=0).max() > 19 * span:  # too large to show whole
        polygons = outline(program, low - span, high + span)
    corners = np.vstack((path, *polygons))
    if not polygons:  # show the nearest point of each side
        normals, levels = half_spaces(program, program.lower, program.upper)
        feet = (path[-1] + (levels - normals @ path[-1])[:, None] * normals)[:_MOST_SIDES]
        corners = np.vstack((corners, feet))
        corners = np.vstack((corners, corners + 0.3 * span, corners - 0.3 * span))
    low, high = corners.min(axis=0), corners.max(axis=0)
    margin = 0.05 * np.maximum(high - low, 1e-3 * span)
    look = {"facecolor": SHAPE, "edgecolor": SHAPE, "linewidth": 1.2}
    if path.shape[1] == 2:
        _draw_plane(axes, program, polygons, low - margin, high + margin)
    else:
        from mpl_toolkits.mplot3d.art3d import Poly3DCollection

        axes.add_collection3d(Poly3DCollection(polygons, **{**look, "facecolor": SHAPE + "14"}))
        axes.set_zlim(low[2] - margin[2], high[2] + margin[2])
        axes.view_init(elev=22, azim=35)
        axes.set_box_aspect(None, zoom=0.88)
    drawn = [(x, figure) for x, figure in zip(path, figures, strict=True) if figure]
    for x, (kind, size) in drawn[:_MOST_FIGURES]:
        for line in _ball(x, size) if kind == "ball" else _cross(x, min(size, span / 4)):
            axes.plot(*line.T, color=GOAL, linewidth=0.8, alpha=0.7)
    if ray is not None and ray.any():
        reach = path[-1] + np.outer([0, 2 * (high - low).max()], ray / np.linalg.norm(ray))
        axes.plot(*reach.T, ":", color=PATH, linewidth=2, label="ray")
    axes.plot(*path.T, color=PATH, marker="o", markersize=3.5, label="path")
    axes.plot(*path[:1].T, "s", color="black", markersize=5, label="start")
    axes.plot(*path[-1:].T, "*", color="#edae49", markersize=15, mec="black", label="end")
    axes.set_xlim(low[0] - margin[0], high[0] + margin[0])
    axes.set_ylim(low[1] - margin[1], high[1] + margin[1])
    if drawn:
        axes.set_aspect("equal")
    axes.legend(
        frameon=False, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=4, fontsize="small"
    )


def _draw_plane(
    axes: Any, program: Program, polygons: list[Vector], low: Vector, high: Vector
) -> None:
    """Only real constraints get a line, so that an unbounded region stays open. If there is no
    region, each side's forbidden half is shaded."""
    normals, levels = half_spaces(program, program.lower, program.upper)
    size = float(np.linalg.norm(high - low))
    for polygon in polygons:
        axes.fill(*polygon.T, color=SHAPE + "22", linewidth=0)
        on_side = abs(polygon @ normals.T - levels) <= 1e-6 * size
        for at in np.flatnonzero((on_side & np.roll(on_side, 1, axis=0)).any(axis=1)):
            axes.plot(*polygon[[at - 1, at]].T, color=SHAPE, linewidth=1.2)
    sides = [] if polygons else list(zip(normals, levels, strict=True))[:_MOST_SIDES]
    for normal, level in sides:
        foot = (low + high) / 2 + (level - normal @ (low + high) / 2) * normal
        edge = foot + np.outer([-size, size], [-normal[1], normal[0]])
        axes.plot(*edge.T, color=SHAPE, linewidth=1.2)
        axes.fill(
            *np.vstack((edge, edge[::-1] + 0.02 * size * normal)).T, color=SHAPE + "33", linewidth=0
        )


def _ball(x: Vector, radius: float) -> list[Vector]:
    angles, axes = np.linspace(0, 2 * np.pi, 65)[:, None], np.eye(len(x))
    planes = [(0, 1)] if len(x) == 2 else [(0, 1), (0, 2), (1, 2)]
    return [x + radius * (np.cos(angles) * axes[i] + np.sin(angles) * axes[j]) for i, j in planes]


def _cross(x: Vector, arm: float) -> list[Vector]:
    return [np.array([x - arm * axis, x + arm * axis]) for axis in np.eye(len(x))]
