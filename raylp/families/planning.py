"""Capacity planning, whose scenarios or hours are nearly independent blocks."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from raylp.families.blueprint import Blueprint, Random, row_ranges, whole
from raylp.formats.shards import Slab
from raylp.model import Problem
from raylp.model.arrays import Matrix, Vector
from raylp.model.block import Block

_SHORTFALL = 40.0  # the penalty for a unit that is not delivered
_ROUND_TRIP = 0.9
_STORAGE_HOURS = 4.0
_GAS_SHARE = 0.2  # of all demand, which the emissions row allows


def _recourse(scenarios: int, plants: int, random: Random) -> tuple[Vector, Vector, Matrix, Vector]:
    """The plants' costs; one scenario's costs, and its rows on both; the usual demand."""
    customers = plants + plants // 3
    distances = np.linalg.norm(
        random.random((plants, 1, 2)) - random.random((customers, 2)), axis=2
    )
    later = np.append(1 + 10 * distances, np.full(customers, _SHORTFALL)) / scenarios
    building = random.uniform(3, 6, plants)
    ships = sparse.kron(sparse.eye_array(plants), np.ones((1, customers)))
    receives = sparse.kron(np.ones((1, plants)), sparse.eye_array(customers))
    recourse = sparse.block_array([[ships, None], [receives, sparse.eye_array(customers)]])
    one = sparse.hstack((-sparse.eye_array(plants + customers, plants), recourse), format="csr")
    return building, later, one, random.uniform(5, 15, customers)


def two_stage_blocks(scenarios: int, plants: int, random: Random) -> Problem:
    """The same problem as ``two_stage``. Its blocks must be made in order."""
    building, later, one, usual = _recourse(scenarios, plants, random)
    A, shared = one[:, plants:], one[:, :plants]
    upper = np.append(np.zeros(plants), np.full(len(usual), np.inf))

    def scenario(_: int) -> Block:
        lower = np.append(np.full(plants, -np.inf), usual * random.lognormal(0, 0.3, len(usual)))
        return Block(later, A, shared, lower, upper)

    return Problem.from_blocks(Problem(building, name="two-stage"), scenario, scenarios)


def two_stage(rows: int, columns: int, random: Random) -> Blueprint:
    """size COLUMNS plants; then, in each of ROWS scenarios, ship to random demand or pay"""
    building, later, one, usual = _recourse(rows, columns, random)
    scenarios, plants, customers = rows, columns, len(usual)
    c = np.append(building, np.tile(later, scenarios))

    def slabs() -> Iterator[Slab]:
        for part in row_ranges(scenarios, 2 * one.nnz):
            shifts = np.outer(np.array(part) * len(later), one.indices >= plants)
            starts = np.append(0, np.cumsum(np.tile(np.diff(one.indptr), len(part))))
            kind = np.int32 if len(c) < 2**31 else np.int64
            entries = np.tile(one.data, len(part)), (one.indices + shifts).astype(kind).reshape(-1)
            A = sparse.csr_array((*entries, starts.astype(kind)), shape=(len(starts) - 1, len(c)))
            demand = usual * random.lognormal(0, 0.3, (len(part), customers))
            lower = np.hstack((np.full((len(part), plants), -np.inf), demand))
            upper = np.hstack((np.zeros((len(part), plants)), np.full(demand.shape, np.inf)))
            yield Slab(A, lower.reshape(-1), upper.reshape(-1))

    return Problem(c), slabs()


def energy(rows: int, columns: int, random: Random) -> Blueprint:
    """build and run plants, storage and lines for ROWS hours at COLUMNS buses"""
    hours, buses = rows, columns
    size, clock = hours * buses, np.arange(hours)[:, None]
    daylight = np.sin(2 * np.pi * (clock - 6) / 24).round(6).clip(0) * random.uniform(
        0.5, 1, (hours, buses)
    )
    weather = np.sin(
        2 * np.pi * clock / random.uniform(40, 150, buses) + random.uniform(0, 7, buses)
    )
    wind = (0.35 + 0.3 * weather + 0.1 * random.standard_normal((hours, buses))).clip(0.01, 1)
    load = random.uniform(50, 150, buses) * (1 + 0.25 * np.sin(2 * np.pi * (clock - 12) / 24))
    load = (load * random.uniform(0.95, 1.05, (hours, buses))).reshape(-1)

    def built(available: object) -> sparse.csr_array:
        values = -np.broadcast_to(np.asarray(available, dtype=float), (hours, buses)).reshape(-1)
        return sparse.csr_array(
            sparse.diags_array(values) @ sparse.kron(np.ones((hours, 1)), sparse.eye_array(buses))
        )

    def shifted(count: int) -> sparse.csr_array:
        return sparse.csr_array((np.ones(count), (np.arange(count), np.roll(np.arange(count), 1))))

    now, earlier = sparse.eye_array(size), sparse.kron(shifted(hours), sparse.eye_array(buses))
    inflow = sparse.kron(sparse.eye_array(hours), shifted(buses)) - now
    kinds = "wind", "solar", "gas", "charge", "discharge", "level", "flow"
    capacities = "turbines", "panels", "plants", "inverters", "batteries", "lines"
    groups = [
        {"wind": now, "solar": now, "gas": now, "charge": -now, "discharge": now, "flow": inflow},
        {"level": now - earlier, "charge": -_ROUND_TRIP * now, "discharge": now},
        {"wind": now, "turbines": built(wind)},
        {"solar": now, "panels": built(daylight)},
        {"gas": now, "plants": built(1)},
        {"charge": now, "inverters": built(1)},
        {"discharge": now, "inverters": built(1)},
        {"level": now, "batteries": built(_STORAGE_HOURS)},
        {"flow": now, "lines": built(1)},
        {"flow": -now, "lines": built(1)},
        {"gas": sparse.csr_array(np.ones((1, size)))},
    ]
    A = sparse.block_array([[group.get(name) for name in capacities + kinds] for group in groups])
    building = np.repeat([14.0, 7, 6, 2, 4, 2], buses) * random.uniform(0.8, 1.2, 6 * buses)
    c = np.append(building, np.repeat([0.1, 0.1, 50, 0.2, 0.2, 0, 0], size) / hours)
    upper = np.concatenate((load, np.zeros(9 * size), [_GAS_SHARE * load.sum()]))
    lower = np.where(np.arange(len(upper)) < 2 * size, upper, -np.inf)
    return whole(c, A, lower, upper, np.where(np.arange(len(c)) < len(c) - size, 0.0, -np.inf))
