"""Limits reach every long piece of work, one budget covers all memory, and checkpoints resume.

No test here reads a clock: work that ignored its limit would never end, or would be seen to end.
"""

import json
import subprocess
import sys
import threading

import numpy as np
import pytest
from raylp_plugins.ipm import InteriorPoint
from raylp_plugins.simplex import Simplex
from scipy import sparse
from support.data import collection
from support.oracle import assert_farkas, assert_optimal

import raylp
from raylp.engine import machine
from raylp.engine.context import Context, Stop
from raylp.linalg import metis, ordering
from raylp.toolkit import Cone, Face, Faces, FejerProcess, QuasiDefinite, Rows, cholesky_solver

RANDOM = np.random.default_rng(0)
RACED = raylp.generate("energy", 100, 4)


@raylp.stage(reduce=raylp.first)
def endless(block, threads):
    threads.add(threading.get_ident())
    while True:
        block.context.poll()


@pytest.mark.parametrize("threads", [1, 2])
def test_a_limit_ends_a_stage_on_every_thread(threads):
    seen = set()

    class Endless(raylp.Method):
        def iterate(self, lp, start):
            yield lp.run(endless, seen)

    problem = raylp.generate("tall", 5000, 100)
    result = raylp.solve(
        problem, Endless, time_limit=0.5, threads=threads, screen="off", scale=False
    )
    assert result.status == "time_limit" and len(seen) == threads


def cone_projection():
    rows = Rows(np.arange(6), RANDOM.random((6, 4)), np.full(6, -np.inf), np.zeros(6))
    faces = Faces(np.full(4, -np.inf), np.full(4, np.inf), rows, np.zeros(4))
    faces.steepest(Cone(np.ones(4)), faces.slack == 0)


def large_qr():
    normals = RANDOM.standard_normal((900, 900)) / 30
    Cone(np.ones(900), [Face(900 + k, 0.0, 0.0, normal) for k, normal in enumerate(normals)])


@pytest.mark.parametrize(
    "work",
    [
        cone_projection,
        large_qr,
        lambda: cholesky_solver(np.eye(3000), np.ones(3000)),
        lambda: QuasiDefinite(sparse.eye_array(5, format="csr")),
        lambda: FejerProcess(np.eye(2), np.ones(2), np.ones(2)).advance(np.zeros(2), 0, 0),
    ],
)
def test_the_algebra_finds_the_limit_by_itself(work):
    with Context(time_limit=-1).activate(), pytest.raises(Stop):
        work()


def test_conflict_takes_a_limit():
    problem = raylp.Problem(
        np.zeros(4), RANDOM.standard_normal((16, 4)), None, -RANDOM.random(16), -3
    )
    result = raylp.solve(problem, "ipm")
    unfinished = raylp.conflict(problem, result, time_limit=0)
    assert_farkas(problem, unfinished.vector)
    assert not unfinished.irreducible and raylp.conflict(problem, result, 60).irreducible


def test_all_factors_share_one_budget(monkeypatch):
    A = raylp.generate("sparse", 1500, 1500).A
    before = machine.free_memory()
    first = QuasiDefinite(A)
    size = before - machine.free_memory()
    monkeypatch.setattr(machine, "usable_memory", lambda: 1.5 * size / machine._BUDGET_SHARE)
    with pytest.raises(MemoryError, match=r"its factor would need .* GB"):
        QuasiDefinite(A)
    del first
    QuasiDefinite(A)


@pytest.mark.parametrize("density", [0.002, 0.025])
def test_a_large_pattern_is_built_in_slices_or_not_at_all(monkeypatch, density):
    monkeypatch.setattr(ordering, "_PRODUCTS_A_SLICE", 500)
    built, eliminated = [], ordering._eliminated
    monkeypatch.setattr(
        ordering, "_eliminated", lambda *a: built.append(eliminated(*a)) or built[-1]
    )
    A = sparse.random_array((300, 900), density=density, format="csr", random_state=0)
    factor, right = QuasiDefinite(A), RANDOM.random(1200)
    factor.factor(np.ones(1200))
    K = sparse.block_array([[-sparse.eye_array(900), A.T], [A, sparse.eye_array(300)]])
    assert K @ factor.solve(right) == pytest.approx(right)
    assert any(graph is None for graph in built) == (density > 0.01)


def test_without_metis_another_ordering_serves(monkeypatch):
    monkeypatch.setattr(metis, "_OWN_PROCESS_FROM", 0)
    monkeypatch.setattr(metis, "_SCRIPT", "raise SystemExit(3)")
    asked, call = [], metis._call
    monkeypatch.setattr(metis, "_call", lambda *args: asked.append(call(*args)))
    monkeypatch.setattr(ordering, "_METIS_AN_EDGE", 0)
    monkeypatch.setattr(ordering, "_METIS_A_NODE", 0)
    assert_optimal(RACED, raylp.solve(RACED, "ipm"))
    assert asked == [None]


CAPPED = """
import resource, raylp
problem = raylp.generate("sparse", 30_000, 30_000)
raylp.solve(raylp.generate("energy", 100, 4))
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 700_000_000,) * 2)
print(raylp.solve(problem, max_iterations=3).status)
print(raylp.solve(problem, "sm6", time_limit=1).status)  # it needs no factor
for method in ("ipm", "apex"):
    try:
        raylp.solve(problem, method)
    except raylp.InputError as error:
        print(error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the cap")
def test_under_a_cap_on_memory_auto_goes_on_and_a_named_method_is_refused():
    output = subprocess.check_output([sys.executable, "-c", CAPPED], text=True, timeout=300)
    lines = output.splitlines()
    assert lines[:2] == ["iteration_limit", "time_limit"] and len(lines) == 4
    assert all("GB of memory" in line and "method auto" in line for line in lines[2:])


@pytest.mark.parametrize("small", [0, 5000])
def test_a_stalled_method_is_not_run_again_unchanged(monkeypatch, small):
    """The callback keeps it from the short path, which hands every failure to the usual one."""
    monkeypatch.setattr("raylp.pipeline.plan._SMALL", small)
    runs = []

    def stall(self, lp, start):
        runs.append((self.name, lp.rows, lp.columns, lp.c.tobytes(), lp.lower.tobytes()))
        raise raylp.Stalled("no luck")

    for method in (Simplex, InteriorPoint):
        monkeypatch.setattr(method, "iterate", stall)
    assert (
        raylp.solve(raylp.generate("two-stage", 4, 3), callback=lambda _: None).status == "optimal"
    )
    assert len(runs) == len(set(runs)) and "ipm" in [run[0] for run in runs]


def test_the_simplex_method_goes_on_from_a_checkpoints_basis(tmp_path):
    whole = raylp.solve(RACED, "simplex").iterations
    settings = {"checkpoint": tmp_path / "c.json", "max_iterations": whole // 4}
    results = [raylp.solve(RACED, "simplex", **settings) for _ in range(9)]
    assert results[0].status == "iteration_limit"
    assert_optimal(RACED, results[-1])
    assert results[-1].iterations < 2 * whole


def test_a_race_saves_both_lanes_and_goes_on_as_a_race(tmp_path):
    path, methods = tmp_path / "c.json", set()
    stop = lambda step: step.method == "ipm" and step.iteration == 12  # noqa: E731
    assert raylp.solve(RACED, checkpoint=path, callback=stop).status == "interrupted"
    saved = json.loads(path.read_text())
    assert saved["racing"] and saved["row_duals"]["values"] and "1" in saved["basis"][0]
    result = raylp.solve(RACED, checkpoint=path, callback=lambda step: methods.add(step.method))
    assert_optimal(RACED, result)
    assert methods == {"simplex", "ipm"}


@pytest.mark.parametrize(
    ("path", "expected"), collection("real", lambda row: "qap8" in row["file"])
)
def test_the_thread_does_not_change_the_vertex(path, expected):
    problem, results = raylp.read(path), []
    thread = threading.Thread(target=lambda: results.append(raylp.solve(problem, "ipm")))
    thread.start()
    thread.join()
    assert raylp.solve(problem, "ipm").basis == results[0].basis
