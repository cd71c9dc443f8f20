"""The faces of a polytope in two or three variables, for drawing."""

import numpy as np
from scipy.linalg import null_space

from raylp.model import Program
from raylp.model.arrays import Vector, to_dense


def half_spaces(program: Program, lower: Vector, upper: Vector) -> tuple[Vector, Vector]:
    """The rows and these bounds as ``normals @ x <= levels``, with normals of length 1."""
    rows = np.vstack((np.eye(len(lower)), to_dense(program.A)))
    normals = np.vstack((rows, -rows))
    levels = np.concatenate((upper, program.row_upper, -lower, -program.row_lower))
    lengths = np.linalg.norm(normals, axis=1)
    real = np.isfinite(levels) & (lengths > 0)
    return normals[real] / lengths[real, None], levels[real] / lengths[real]


def outline(program: Program, low: Vector, high: Vector) -> list[Vector]:
    """The polygons of the part within a box: one in two variables, and the faces in three."""
    n = len(low)
    normals, levels = half_spaces(
        program, np.maximum(program.lower, low), np.minimum(program.upper, high)
    )
    centre, size = (low + high) / 2, float(np.linalg.norm(high - low))
    square = size * np.array([[-1.0, -1.0], [1.0, -1.0], [1.0, 1.0], [-1.0, 1.0]])
    sheets = [centre + square] if n == 2 else []
    for normal, level in zip(normals, levels, strict=True) if n != 2 else ():
        foot = centre + (level - normal @ centre) * normal
        sheets.append(foot + square @ null_space(normal[None]).T)
    polygons = [_clipped(sheet, normals, levels + 1e-9 * size) for sheet in sheets]
    return [polygon for polygon in polygons if len(polygon) > 2]


def _clipped(polygon: Vector, normals: Vector, levels: Vector) -> Vector:
    """Sutherland and Hodgman's clipping, by the most violated half-space first."""
    for _ in levels:
        excess = polygon @ normals.T - levels
        if not len(polygon) or excess.max() <= 1e-12 * abs(polygon).max():
            break
        heights, kept = excess[:, excess.max(axis=0).argmax()], []
        for at in range(len(polygon)):
            before, here = heights[at - 1], heights[at]
            if before * here < 0:
                edge = polygon[at] - polygon[at - 1]
                kept.append(polygon[at - 1] + before / (before - here) * edge)
            if here <= 0:
                kept.append(polygon[at])
        polygon = np.array(kept).reshape(-1, polygon.shape[1])
    return polygon
