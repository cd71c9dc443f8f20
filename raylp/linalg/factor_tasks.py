"""A sparse factorisation as a graph of tasks, and its solves in parts.

After Hogg, Reid and Scott, "Design of a Multicore Sparse Cholesky Factorization Using DAGs". The
cuts ignore the number of threads, and so does the result.
"""

from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np

from raylp.engine.task_graph import TaskGraph
from raylp.kernels.codes import SCATTER_FLOPS
from raylp.kernels.ldl.numeric import Ldl, Workspace
from raylp.kernels.ldl.substitution import Substitution
from raylp.kernels.ldl.symbolic import Supernodes
from raylp.model.arrays import Indices, Mask, Vector

_MIN_TASK_FLOPS = 1e7  # about half a millisecond, which is worth waking a thread for
_MAX_TASK_FLOPS = 1e9  # limits are looked at between tasks
_TASKS = 500  # enough to keep some tens of threads busy
_TILE_ROWS = 640  # BLAS is at full speed, and a tile's product stays in the cache
_MIN_PART_ENTRIES = 150_000  # of a part of a solve
_PARTS = 16
_ENTRIES_A_SUPERNODE = 20  # what its loops cost a solve


class FactorTasks:
    """Subtrees with little work are one task. Each supernode above them is assembled by columns,
    and updated and eliminated in tiles of rows, so that it can begin before its children end."""

    def __init__(self, ldl: Ldl) -> None:
        self.graph, self._ldl, nodes = TaskGraph(), ldl, ldl.nodes
        self._nodes, self._first = nodes, np.asarray(nodes.first, np.intp)
        self._spaces: dict[int, Workspace] = {}
        work = np.asarray(nodes.work) + _sums(np.asarray(ldl.assembly_work), self._first)
        self._grain = float(np.clip(work.sum() / _TASKS, _MIN_TASK_FLOPS, _MAX_TASK_FLOPS))
        self._ended_by = np.zeros(nodes.count, np.intp)
        is_top, runs = _subtree_runs(nodes, work, self._grain)
        for run in runs:
            self._ended_by[run] = self._add(Ldl.factor, (run,), work[run].sum(), ())
        top = np.flatnonzero(is_top).astype(np.int32)
        is_heavy = work[top] > 2 * self._grain
        starts = np.flatnonzero(
            is_heavy | np.roll(is_heavy, 1) | _crossings(work[top], self._grain)
        )
        for start, end in pairwise([*starts, len(top)]):
            run = top[start:end]
            if is_heavy[start]:
                self._ended_by[run] = self._add_tiles(int(run[0]))
            else:
                self._ended_by[run] = -1
                after = self._ends_of(np.concatenate([self._sources(s) for s in run]))
                self._ended_by[run] = self._add(Ldl.factor, (run,), work[run].sum(), after)

    def _add(self, kernel: Callable[..., int], args: Any, flops: float, after: Any) -> int:
        ldl, spaces = self._ldl, self._spaces

        def task(thread: int) -> None:
            if thread not in spaces:
                spaces[thread] = Workspace(ldl.nodes)
            kernel(ldl, spaces[thread], *args)

        return self.graph.add(task, flops, after)

    def _sources(self, s: int) -> Indices:
        nodes = self._nodes
        return np.asarray(nodes.source[nodes.update_start[s] : nodes.update_start[s + 1]])

    def _ends_of(self, supernodes: Indices) -> list[int]:
        return [task for task in np.unique(self._ended_by[supernodes]).tolist() if task >= 0]

    def _add_tiles(self, s: int) -> int:
        nodes, first, end = self._nodes, self._first[s], self._first[s + 1]
        width, height = end - first, nodes.row_start[s + 1] - nodes.row_start[s]
        work = np.asarray(self._ldl.assembly_work[first:end]) + height
        assembled = [
            self._add(Ldl.assemble, (s, first + low, first + high), work[low:high].sum(), ())
            for low, high in _runs(work, self._grain)
        ]
        below = np.linspace(width, height, 1 - (width - height) // _TILE_ROWS).astype(int)
        tiles = list(pairwise([0, *below.tolist()]))
        ends: list[int] = []
        updates = self._update_runs(s, self._grain * max(len(tiles) - 1, 1))
        for top, bottom in tiles:
            after = assembled
            for low, high, flops, sources in updates:
                share = flops * (bottom - top) / height
                after = [self._add(Ldl.update, (s, low, high, top, bottom), share, after + sources)]
            if s < nodes.inner:
                flops = 2.0 * (bottom - top) * width**2
                after = [self._add(Ldl.eliminate, (s, top, bottom), flops, after + ends[:1])]
            ends += after
        return self.graph.add(lambda thread: None, 0.0, ends)

    def _update_runs(self, s: int, flops: float) -> list[tuple[int, int, float, list[int]]]:
        """Each run's updates, their flops, and the tasks that they wait for. The last source is a
        run of its own, as it is the one that ends last."""
        nodes, sources = self._nodes, self._sources(s)
        begin, end = nodes.update_start[s], nodes.update_start[s + 1]
        rows = np.asarray(nodes.row_start)
        heights = rows[sources + 1] - rows[sources] - nodes.offset[begin:end]
        widths = self._first[sources + 1] - self._first[sources]
        work = (2.0 * widths + SCATTER_FLOPS) * heights * nodes.columns[begin:end]
        runs = [*_runs(work[:-1], flops), (len(work) - 1, len(work))] if len(work) else []
        return [
            (begin + low, begin + high, work[low:high].sum(), self._ends_of(sources[low:high]))
            for low, high in runs
        ]


def substitution_in_parts(ldl: Ldl, outer: Indices) -> Substitution:
    nodes = ldl.nodes
    entries = np.diff(nodes.panel_start) + float(_ENTRIES_A_SUPERNODE)
    is_top, runs = _subtree_runs(nodes, entries, max(entries.sum() / _PARTS, _MIN_PART_ENTRIES))
    parts = [*runs, np.flatnonzero(is_top)] if len(runs) > 1 else [np.arange(nodes.count)]
    return Substitution(ldl, np.concatenate(parts), np.cumsum([0, *map(len, parts)]), outer)


def _subtree_runs(nodes: Supernodes, work: Vector, grain: float) -> tuple[Mask, list[Any]]:
    """The top of the tree with the border, and runs of whole subtrees below it."""
    is_top = (nodes.subtree_sums(work) > grain) | (np.arange(nodes.count) >= nodes.inner)
    below = np.flatnonzero(~is_top).astype(np.int32)
    parent = np.asarray(nodes.parent)[below]
    cuts = np.append(0, np.flatnonzero((parent < 0) | is_top[parent]) + 1)
    runs = _runs(_sums(work[below], cuts), grain)
    return is_top, [below[cuts[low] : cuts[high]] for low, high in runs]


def _sums(values: Vector, cuts: Indices) -> Vector:
    return np.diff(np.append(0.0, np.cumsum(values))[cuts])


def _crossings(work: Vector, grain: float) -> Mask:
    """Where a run begins, if each is to hold about ``grain``."""
    return np.diff((np.cumsum(work) - work / 2) // grain, prepend=-1) > 0


def _runs(work: Vector, grain: float) -> list[tuple[int, int]]:
    return list(pairwise([*np.flatnonzero(_crossings(work, grain)).tolist(), len(work)]))
