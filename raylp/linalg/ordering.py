"""Which form of the system to factor, and in which order.

Columns and rows are the nodes of one graph. Eliminating the short columns first gives the normal
equations, and the short rows first those of the dual; dense ones stay as nodes of their own. The
form and the order that promise the least work are taken, and more are tried only while the
factorisations would cost far more than the search.
"""

from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse

from raylp.engine import Context
from raylp.kernels.ldl.minimum_degree import MinimumDegree
from raylp.kernels.ldl.symbolic import EliminationTree
from raylp.linalg.metis import nested_dissection
from raylp.model.arrays import Indices, Mask

NANOSECONDS_A_FLOP = 0.03
NANOSECONDS_AN_ENTRY = 15.0
"""Of a factor: its assembly, and the solves that follow."""
_FACTORISATIONS = 40  # of a typical solve
_DENSE_FROM = 40  # entries; and it must be far longer than most
_LONGER_THAN_MOST = 10.0
# Nodes of this many times the mean degree, such as a first stage's, are dense too if they are few.
_OUTLIER_RATIO, _OUTLIER_FROM, _OUTLIERS_SQUARED_A_NODE = 8.0, 100, 4.0
_SHORT = 3  # entries of a node whose elimination adds no more edges than it removes
_FEW_KEPT, _THIN = 0.1, 10.0  # a share of the nodes, and entries of those eliminated
_CLIQUE_WORK = 400.0  # for each entry of the matrix: beyond it, normal equations are not tried
_SEARCH_AN_EDGE, _SEARCH_A_NODE = 100.0, 700.0  # nanoseconds of minimum degree
_METIS_AN_EDGE, _METIS_A_NODE = 600.0, 5000.0
_PRODUCTS_A_SLICE = 2e7  # of a pattern, about a tenth of a second
_SAMPLED_ROWS = 200
_NEARLY_FULL = 0.3  # of a pattern: no order would keep its factor from filling in
_BYTES_AN_EDGE = 25  # of a pattern, with the copies that ordering makes


class Ordering(NamedTuple):
    """``outer`` nodes are eliminated first, and then ``kept`` in the order of ``tree``."""

    outer: Indices
    kept: Indices
    graph: sparse.csr_array | None
    tree: EliminationTree
    assembly: float

    @property
    def work(self) -> float:
        """Rough nanoseconds of one factorisation with its solves."""
        factoring = NANOSECONDS_A_FLOP * self.tree.flops + NANOSECONDS_AN_ENTRY * self.tree.entries
        return factoring + self.assembly + 10 * NANOSECONDS_AN_ENTRY * len(self.kept)


def choose_ordering(
    K: sparse.csr_array, is_column: Mask, border: Mask, soft: Mask, context: Context
) -> Ordering:
    """The form, in the order of minimum degree. ``K`` is the graph. Only ``soft`` nodes, whose
    pivots are not mere regularisation, go first."""
    pattern = sparse.csr_array((np.ones(K.nnz, bool), K.indices, K.indptr), shape=K.shape)
    lengths, best, searched = np.diff(K.indptr), None, 0.0
    for outer in _forms(lengths, is_column, soft & ~border):
        if best and _FACTORISATIONS * best.work < 10 * searched:
            break
        assembly = float((lengths[outer].astype(float) ** 2).sum())
        if best and (assembly > best.work or best.tree.entries > len(best.kept) ** 2 / 4):
            continue
        kept = np.append(np.flatnonzero(~outer & ~border), np.flatnonzero(border))
        graph = _eliminated(pattern[kept][:, kept], pattern[outer][:, kept], context)
        inner = len(kept) - int(np.count_nonzero(border))
        searched = 3 * assembly + _SEARCH_AN_EDGE * (graph.nnz if graph is not None else 0)
        context.poll(searched := searched + _SEARCH_A_NODE * len(kept))
        if graph is None:
            tree = _full_tree(len(kept), inner)
        else:
            tree = _ordered(graph, inner, lambda part: MinimumDegree(part).order(context.poll))
        ordering = Ordering(np.flatnonzero(outer), kept, graph, tree, assembly)
        best = ordering if best is None or ordering.work < best.work else best
        if len(kept) < _FEW_KEPT * len(lengths) and assembly < _THIN * lengths[outer].sum():
            break  # minimum degree would take these nodes first in any other form too
    assert best is not None
    return best


def dissected(ordering: Ordering, context: Context) -> Ordering:
    """In the order of nested dissection, if that is better, and worth the search."""
    if (graph := ordering.graph) is None:
        return ordering
    work = _METIS_AN_EDGE * graph.nnz + _METIS_A_NODE * ordering.tree.inner
    if _FACTORISATIONS * NANOSECONDS_A_FLOP * ordering.tree.flops <= 3 * work:
        return ordering
    context.poll(work)
    tree = _ordered(
        graph, ordering.tree.inner, lambda part: nested_dissection(_loopless(part), context.poll)
    )
    return min(ordering, ordering._replace(tree=tree), key=lambda each: each.work)


def _eliminated(
    graph: sparse.csr_array, cliques: sparse.csr_array, context: Context
) -> sparse.csr_array | None:
    """The graph once each row of ``cliques`` has joined its nodes, or ``None`` if that is huge and
    nearly full. A sample of its rows is weighed before it is built, a slice at a time."""
    members, size = cliques.T.tocsr(), graph.shape[0]
    products = np.cumsum(members @ np.diff(cliques.indptr).astype(float))
    if not size or products[-1] < _PRODUCTS_A_SLICE:
        return sparse.csr_array(graph + members @ cliques)
    sample = np.random.default_rng(0).choice(size, min(size, _SAMPLED_ROWS), replace=False)
    edges = graph.nnz + (members[sample] @ cliques).nnz * size / len(sample)
    if edges > max(_PRODUCTS_A_SLICE, _NEARLY_FULL * size**2):
        return None
    _reservation = context.reserve(_BYTES_AN_EDGE * edges, "the pattern of its factor")
    cuts = products.searchsorted(np.arange(0, products[-1], _PRODUCTS_A_SLICE))
    slices = []
    for start, stop in pairwise([*cuts, size]):
        slices.append(graph[start:stop] + members[start:stop] @ cliques)
        context.poll()
    return sparse.vstack(slices, format="csr")


def _full_tree(size: int, inner: int) -> EliminationTree:
    """That of a dense matrix. A star whose centre goes first fills in completely."""
    spokes = sparse.csr_array(np.ones((1, size), bool))
    spokes.resize((size, size))
    return EliminationTree(sparse.csr_array(spokes + spokes.T), np.arange(size), inner)


def _forms(lengths: Indices, is_column: Mask, soft: Mask) -> Iterator[Mask]:
    """The sets of outer nodes worth a try, the likeliest first."""
    forms = []
    for side in (is_column, ~is_column):
        own = lengths[side].astype(float)
        dense = max(_DENSE_FROM, _LONGER_THAN_MOST * float(np.median(own))) if len(own) else 0
        outer = side & soft & (lengths <= dense)
        cliques = float((lengths[outer].astype(float) ** 2).sum())
        left = len(lengths) - int(np.count_nonzero(outer))
        if cliques <= _CLIQUE_WORK * lengths.sum():
            forms.append((min(cliques, float(left) ** 2) + 50.0 * left, outer))
    yield from (outer for _, outer in sorted(forms, key=lambda form: form[0]))
    short = is_column & soft & (lengths <= _SHORT)
    if not any(np.array_equal(short, outer) for _, outer in forms):
        yield short


def _ordered(
    graph: sparse.csr_array, inner: int, order: Callable[[sparse.csr_array], Indices | None]
) -> EliminationTree:
    """Nodes with very many neighbours go last, unordered: they would only slow the search."""
    size, degrees = graph.shape[0], np.diff(graph.indptr)[:inner]
    dense = degrees > max(_DENSE_FROM, _LONGER_THAN_MOST * np.sqrt(inner))
    outliers = degrees > max(_OUTLIER_FROM, _OUTLIER_RATIO * degrees.sum() / max(inner, 1))
    if np.count_nonzero(outliers) ** 2 <= _OUTLIERS_SQUARED_A_NODE * inner:
        dense |= outliers
    thin = np.flatnonzero(~dense)
    part = graph if len(thin) == size else graph[thin][:, thin]
    last = np.flatnonzero(dense)[np.argsort(degrees[dense], kind="stable")]
    found = order(part) if len(thin) else None
    first = thin if found is None else thin[found]
    return EliminationTree(graph, np.concatenate((first, last, np.arange(inner, size))), inner)


def _loopless(graph: sparse.csr_array) -> sparse.csr_array:
    return sparse.csr_array(graph > sparse.eye_array(graph.shape[0], dtype=bool, format="csr"))
