"""The sparse factor that methods use."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import pairwise
from queue import Empty, SimpleQueue

import numpy as np
from scipy import sparse

from raylp.engine import Context, ShardedProblem, current_context
from raylp.kernels.ldl.numeric import Ldl, Workspace
from raylp.kernels.ldl.symbolic import Supernodes
from raylp.linalg.ordering import choose_ordering
from raylp.model.arrays import Mask, Matrix, Vector, as_csr, as_vector

_Task = Callable[[Workspace], int]

_SHARED_FROM = 2e7  # flops of a step that is worth waking a thread for
_LONGEST_TASK = 2e9  # flops, about a tenth of a second: limits are looked at between tasks
_TASKS = 32  # enough for a few threads to finish at about the same time
_COLUMNS_A_TASK = 48
_BYTES_AN_ENTRY = 11  # with the panels' padding


class QuasiDefinite:
    """Factors ``[-diag(d), A.T; A, diag(e)]`` for one sparse ``A`` and any positive ``d`` and
    ``e``.

    Vectors have an entry for each column and then for each row. The nodes marked ``border`` are not
    eliminated: ``factor`` returns their Schur complement, and a solve stops halfway for their
    values. ``soft`` marks the nodes whose diagonal is usually well above zero. It uses the threads
    of the solve or stage that it is part of, and obeys its limits. A factor that cannot fit is a
    ``MemoryError``.
    """

    def __init__(
        self,
        A: Matrix,
        soft: Mask | None = None,
        border: Mask | None = None,
        lp: ShardedProblem | None = None,
    ) -> None:
        self._lp, A = lp, as_csr("A", A)
        (m, n), transposed = A.shape, A.T.tocsr()
        pointers = np.append(transposed.indptr, A.nnz + A.indptr[1:])
        entries = np.append(transposed.data, A.data), np.append(transposed.indices + n, A.indices)
        K = sparse.csr_array((*entries, pointers), shape=(n + m, n + m))
        is_column, context = np.arange(n + m) < n, self._context
        soft = is_column if soft is None else as_vector("soft", soft, n + m) != 0
        border = as_vector("border", False if border is None else border, n + m) != 0
        with context.phase("order", f"ordering a factor of {n + m:,} rows and columns"):
            ordering = choose_ordering(K, is_column, border, soft, context)
            tree = ordering.tree
            context.log(f"factor: {tree.entries:,.0f} nonzeros, {tree.flops:.1e} flops")
            self._reservation = context.reserve(_BYTES_AN_ENTRY * tree.entries, "its factor")
            self._nodes = context.wait_for(lambda: Supernodes(ordering.tree), ordering.tree.entries)
        self.work = ordering.work
        """Rough nanoseconds of one factorisation with its solves."""
        self._signs, self._inner = np.where(is_column, -1.0, 1.0), ordering.tree.inner
        self._outer, self._kept = ordering.outer, ordering.kept[np.asarray(ordering.tree.order)]
        cliques = K[self._outer][:, self._kept]
        cliques.sort_indices()
        self._ldl = Ldl(self._nodes, sparse.triu(K[self._kept][:, self._kept], 1, "csr"), cliques)
        self._steps = self._schedule()
        self._spaces: SimpleQueue[Workspace] = SimpleQueue()

    def factor(self, diagonal: Vector) -> Vector:
        """``diagonal`` is ``d`` and then ``e``. Returns the border's Schur complement."""
        signed = diagonal * self._signs
        np.take(signed, self._kept, out=np.asarray(self._ldl.diagonal))
        np.divide(1.0, signed[self._outer], out=np.asarray(self._ldl.clique_inverse))
        context = self._context
        context.poll(self.work)
        threads = context.threads
        with ThreadPoolExecutor(threads) as pool:
            for tasks in self._steps:
                each = pool.map if threads > 1 and len(tasks) > 1 else map
                for _ in each(self._run, tasks):
                    context.poll()
        upper = self._ldl.schur()
        schur: Vector = upper + np.triu(upper, 1).T if len(upper) else upper
        return schur

    def forward(self, right: Vector) -> Vector:
        """Begin a solve. Returns the right-hand side that goes with the Schur complement."""
        self._halves = right[self._kept], right[self._outer]
        self._ldl.forward(*self._halves)
        return self._halves[0][self._inner :].copy()

    def backward(self, border: Vector | float = 0.0) -> Vector:
        """End the solve, given the border's part of its solution."""
        kept, outer = self._halves
        kept[self._inner :] = border
        self._ldl.backward(kept, outer)
        solution = np.empty(len(self._signs))
        solution[self._kept], solution[self._outer] = kept, outer
        return solution

    def solve(self, right: Vector) -> Vector:
        """Both halves, where there is no border."""
        self.forward(right)
        return self.backward()

    @property
    def _context(self) -> Context:
        return self._lp.context if self._lp else current_context()

    def _run(self, task: _Task) -> None:
        try:
            space = self._spaces.get_nowait()
        except Empty:
            space = Workspace(self._nodes)
        task(space)
        self._spaces.put(space)

    def _schedule(self) -> list[list[_Task]]:
        """Steps whose tasks can run side by side: all light subtrees, then the supernodes above
        them one by one. The cuts ignore the number of threads, and so does the result."""
        nodes, ldl = self._nodes, self._ldl
        work, first = np.asarray(nodes.work), np.asarray(nodes.first)

        def run(start: int, stop: int) -> _Task:
            return lambda space: ldl.factor(space, start, stop)

        def prepare(s: int, low: int, space: Workspace) -> int:
            return ldl.prepare(space, s, low, low + _COLUMNS_A_TASK)

        if work.sum() < _SHARED_FROM:
            return [[run(0, nodes.count)]]
        share = min(work.sum() / _TASKS, _LONGEST_TASK)
        top = (np.asarray(nodes.subtree_work) > share) | (np.arange(nodes.count) >= nodes.inner)
        heavy, parent = top & (work > _SHARED_FROM), np.asarray(nodes.parent)
        # A run may end after the root of a light subtree, or anywhere at the top.
        ends = np.flatnonzero(top | (parent < 0) | top[parent]) + 1
        full = ends[np.diff(np.cumsum(work)[ends - 1] // share, prepend=0) > 0]
        changes = np.flatnonzero((top[1:] != top[:-1]) | heavy[1:] | heavy[:-1]) + 1
        steps: list[list[_Task]] = [[]]
        for start, stop in pairwise(np.unique([0, *full, *changes, nodes.count]).tolist()):
            if heavy[start]:
                lows = range(first[start], first[stop], _COLUMNS_A_TASK)
                steps.append([partial(prepare, start, low) for low in lows])
                steps.append([lambda space, s=start: ldl.finish(space, s)])  # type: ignore[misc]
            elif top[start]:
                steps.append([run(start, stop)])
            else:
                steps[0].append(run(start, stop))
        return steps
