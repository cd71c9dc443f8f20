"""The sparse factor that methods use."""

from contextlib import AbstractContextManager
from functools import partial

import numpy as np
from scipy import sparse

from raylp.engine import Context, ShardedProblem, current_context
from raylp.engine.machine import free_memory
from raylp.kernels.ldl.numeric import Ldl
from raylp.kernels.ldl.symbolic import Supernodes
from raylp.linalg.factor_tasks import FactorTasks, substitution_in_parts
from raylp.linalg.ordering import Ordering, choose_ordering, dissected
from raylp.model.arrays import Mask, Matrix, Vector, as_csr, as_vector, bipartite_graph

_BYTES_AN_ENTRY = 11  # with the panels' padding


class Analysis:
    """What comes before a factor: a first ordering, which forecasts its work."""

    def __init__(self, A: Matrix, soft: Mask | None, border: Mask | None, context: Context) -> None:
        A = as_csr("A", A)
        (m, n), self.shape, self.graph = A.shape, A.shape, bipartite_graph(A)
        is_column = np.arange(n + m) < n
        soft = is_column if soft is None else as_vector("soft", soft, n + m) != 0
        border = as_vector("border", False if border is None else border, n + m) != 0
        with self.phase(context):
            self.ordering = choose_ordering(self.graph, is_column, border, soft, context)

    @property
    def fits(self) -> bool:
        return bool(_BYTES_AN_ENTRY * self.ordering.tree.entries <= free_memory())

    def phase(self, context: Context) -> AbstractContextManager[None]:
        return context.phase("order", f"ordering a factor of {sum(self.shape):,} rows and columns")

    def take_ordering(self) -> Ordering:
        """Once only, as its graph may be as large as the factor."""
        ordering = self.ordering
        del self.ordering
        return ordering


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
        self._lp = lp
        self._build(Analysis(A, soft, border, self._context))

    def _build(self, analysis: Analysis) -> None:
        context, K, (m, n) = self._context, analysis.graph, analysis.shape
        with analysis.phase(context):
            ordering = dissected(analysis.take_ordering(), context)
            tree = ordering.tree
            context.log(f"factor: {tree.entries:,.0f} nonzeros, {tree.flops:.1e} flops")
            self._reservation = context.reserve(_BYTES_AN_ENTRY * tree.entries, "its factor")
            nodes = context.wait_for(partial(Supernodes, tree), tree.entries)
            self._flops, self.work = tree.flops, ordering.work
            """Rough nanoseconds of one factorisation with its solves."""
            self._columns, self._border = n, slice(tree.inner, tree.size)
            outer, kept = ordering.outer, ordering.kept[np.asarray(tree.order)]
            del ordering, tree  # their graph may be as large as the factor
            cliques, lengths = K[outer][:, kept], np.zeros(n + m + 1, np.int32)
            cliques.sort_indices()
            lengths[outer + 1] = np.diff(cliques.indptr)
            cliques = sparse.csr_array(
                (cliques.data, cliques.indices, np.cumsum(lengths, dtype=np.int32)),
                (n + m, len(kept)),
            )
            context.poll()
            self._ldl = Ldl(nodes, sparse.triu(K[kept][:, kept], 1, "csr"), cliques, kept)
            self._tasks = FactorTasks(self._ldl).graph
            self._substitution = substitution_in_parts(self._ldl, outer)

    def factor(self, diagonal: Vector) -> Vector:
        """``diagonal`` is ``d`` and then ``e``. Returns the border's Schur complement."""
        signed = np.asarray(self._ldl.diagonal)
        signed[:] = diagonal
        signed[: self._columns] *= -1
        self._context.poll(self.work)
        self._tasks.run(self._context)
        upper = self._ldl.schur()
        schur: Vector = upper + np.triu(upper, 1).T if len(upper) else upper
        return schur

    def forward(self, right: Vector) -> Vector:
        """Begin a solve. Returns the right-hand side that goes with the Schur complement."""
        context, steps, parts = self._context, self._substitution, range(self._substitution.parts)
        self._right = np.array(right, np.float64)
        context.map(partial(steps.divide, self._right), parts)
        context.map(partial(steps.load, self._right), parts)
        context.map(steps.forward, parts[:-1])
        steps.forward(parts[-1])
        return np.array(steps.x[self._border])

    def backward(self, border: Vector | float = 0.0) -> Vector:
        """End the solve, given the border's part of its solution."""
        context, steps, parts = self._context, self._substitution, range(self._substitution.parts)
        np.asarray(steps.x)[self._border], solution = border, self._right
        del self._right  # it is the caller's now
        steps.backward(parts[-1])
        context.map(steps.backward, parts[:-1])
        context.map(partial(steps.store, solution), parts)
        return solution

    def solve(self, right: Vector) -> Vector:
        """Both halves, where there is no border."""
        self.forward(right)
        return self.backward()

    @property
    def _context(self) -> Context:
        return self._lp.context if self._lp else current_context()


class Analysed(QuasiDefinite):
    """One whose analysis has been made."""

    def __init__(self, analysis: Analysis) -> None:
        self._lp = None
        self._build(analysis)
