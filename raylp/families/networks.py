"""Transport, assignment, set cover and multicommodity flow."""

from typing import Any

import numpy as np
from scipy import sparse

from raylp.families.blueprint import Blueprint, Random, whole

_ONES_A_COLUMN = 8
_ARCS_A_NODE = 8


def _marginals(c: Any, supply: Any, demand: Any) -> Blueprint:
    sources, sinks = sparse.eye_array(len(supply)), sparse.eye_array(len(demand))
    out = sparse.kron(sources, np.ones((1, len(demand))))
    into = sparse.kron(np.ones((1, len(supply))), sinks)
    return whole(
        c, sparse.vstack((out, into)), np.append(supply, demand), np.append(supply, demand)
    )


def transport(rows: int, columns: int, random: Random) -> Blueprint:
    """ROWS sources and COLUMNS sinks of whole units; costs are squared distances"""
    sources, sinks = random.random((rows, 1, 2)), random.random((1, columns, 2))
    units = 50 * max(rows, columns)
    supply, demand = (
        1.0 + random.multinomial(units - k, random.dirichlet(np.full(k, 3.0)))
        for k in (rows, columns)
    )
    return _marginals(((sources - sinks) ** 2).sum(axis=2).reshape(-1), supply, demand)


def assignment(rows: int, columns: int, random: Random) -> Blueprint:
    """COLUMNS workers and as many jobs; costs from 1 to 100, with many ties"""
    return _marginals(1.0 * random.integers(1, 101, columns**2), np.ones(columns), np.ones(columns))


def set_cover(rows: int, columns: int, random: Random) -> Blueprint:
    """cover each of ROWS items by COLUMNS sets of about 8"""
    items = random.integers(0, rows, (columns, _ONES_A_COLUMN))
    items.reshape(-1)[:rows] = np.arange(min(rows, items.size))  # no item is left out
    places = items.reshape(-1), np.arange(columns).repeat(_ONES_A_COLUMN)
    A = sparse.csr_array((np.ones(items.size), places), shape=(rows, columns)).sign()
    return whole(random.uniform(1, 3, columns), A, np.ones(rows), np.full(rows, np.inf))


def multicommodity(rows: int, columns: int, random: Random) -> Blueprint:
    """COLUMNS goods share the arcs between ROWS nodes; more capacity can be bought"""
    nodes, goods = max(rows, 2), columns
    tails = np.arange(nodes).repeat(_ARCS_A_NODE)
    hops = random.integers(1, nodes, len(tails))
    hops[::_ARCS_A_NODE] = 1  # a ring, so that every node can be reached
    arcs = np.arange(len(tails))
    places = np.append(tails, (tails + hops) % nodes), np.tile(arcs, 2)
    incidence = sparse.csr_array((np.repeat([1.0, -1.0], len(arcs)), places))
    demand = random.integers(1, 10, (goods, nodes)) * (random.random((goods, nodes)) < 0.2) * 1.0
    demand[np.arange(goods), random.integers(0, nodes, goods)] -= demand.sum(axis=1)
    shared, each = sparse.eye_array(len(arcs)), sparse.eye_array(goods)
    A = sparse.block_array(
        [[sparse.kron(each, incidence), None], [sparse.kron(np.ones((1, goods)), shared), -shared]]
    )
    lengths = random.uniform(1, 10, len(arcs))
    capacity = random.uniform(0.2, 0.8, len(arcs)) * goods
    c = np.append(lengths * random.uniform(0.8, 1.2, (goods, len(arcs))), 5 * lengths)
    return whole(
        c, A, np.append(-demand, np.full(len(arcs), -np.inf)), np.append(-demand, capacity)
    )
