"""What only a model in blocks can lose: its plugin's state, its folders, and its limits."""

import os
import runpy
import threading
import time
from pathlib import Path

import numpy as np
import pytest
from support.block_models import generated
from support.data import ROOT
from support.oracle import assert_optimal, close, highs_solve
from support.smps_trees import write_tree

import raylp
from raylp.engine.registry import find
from raylp.formats.parts import VectorFile

PROBLEM, WHOLE = generated("energy", 48, 1)
Ipm = find("ipm")


@pytest.mark.parametrize("threads", [1, 3])
def test_a_plugin_from_public_names_keeps_its_scratch_and_is_proved(as_if_large, threads):
    method = runpy.run_path(str(ROOT / "examples" / "blockwise_pdhg.py"))["BlockwisePdhg"]
    problem, whole = generated("two-stage", 6, 3)
    result = raylp.solve(problem, method, tol=1e-5, threads=threads)
    assert result.status == "optimal" and close(result.objective, highs_solve(whole)[1], 1e-4)


def test_a_part_of_the_wrong_length_is_named(as_if_large):
    class Short(Ipm):
        def iterate(self, lp, start):
            yield raylp.Point(start.x, parts=lambda block: raylp.Point(np.zeros(1)))

    with pytest.raises(raylp.PluginError, match=r"'short' gave a part of x of shape \(1,\)"):
        raylp.solve(PROBLEM, Short)


def test_a_stall_on_the_blocks_keeps_its_point_and_reason_when_the_whole_fails_too():
    def part(block):
        return raylp.Point(np.tile([100.0, 0], len(block.c) // 2))

    class GivingUp(Ipm):
        def iterate(self, lp, start):
            if lp.root:
                yield raylp.Point(np.array([100.0]), parts=part)
            raise raylp.Stalled("its own reason" if lp.root else "it needs blocks")

    def scenario(k):
        return raylp.Block([0.25, 2.25], [[1, 0], [1, 1]], [[-1], [0]], [None, 100], [0, None])

    problem = raylp.Problem.from_blocks(raylp.Problem([3.0]), scenario, 4)
    result = raylp.solve(problem, GivingUp, scale=False, threads=2)
    assert (result.objective, result.violations.primal) == (400, 0)
    assert "its own reason" in result.message


def test_what_is_left_of_a_violation_is_refined_on_the_blocks(as_if_large):
    class Lazy(Ipm):
        """Stops at once if it is near enough beside the size of its start."""

        def iterate(self, lp, start):
            if start.x.max() > 1e6:
                return iter([raylp.Point(start.x, np.zeros(0), parts=with_no_duals)])
            return super().iterate(lp, start)

    def with_no_duals(block):
        return raylp.Point(np.array(block.lower), np.zeros(block.rows))

    def block(k):
        return raylp.Block([0], [[1]], [[-1]], row_lower=150, lower=1e12)

    problem = raylp.Problem.from_blocks(raylp.Problem([0], lower=1e12, upper=1e12), block, 4)
    result = raylp.solve(problem, Lazy, scale=False, threads=2)
    assert result.status == "optimal" and "refinement" in str(result.notes)
    assert (result.row_activities >= 150 - 1e-2).all()


def test_a_stop_before_the_blocks_are_made_says_that_there_is_no_point(tmp_path):
    def struck(k):
        raise KeyboardInterrupt

    problem = raylp.Problem.from_blocks(PROBLEM.root, struck, 3)
    result = raylp.solve(problem, store=tmp_path / "answer.parts")
    assert (result.status, result.message) == ("interrupted", "interrupted")
    assert "answer.parts was not written" in result.warnings[0] and not list(tmp_path.iterdir())


def test_a_stop_in_presolve_gives_a_point_to_start_from(as_if_large, monkeypatch):
    def pressed(lp):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr("raylp.pipeline.distribution.scale", pressed)
        stopped = raylp.solve(PROBLEM)
    assert stopped.status == "interrupted" and stopped.row_activities is not None
    assert_optimal(WHOLE, raylp.solve(PROBLEM, start=stopped), vertex=False)


@pytest.mark.parametrize("threads", [1, 2])
def test_a_limit_leaves_a_function_that_has_not_returned(threads):
    may_return, returned = threading.Event(), []

    def slow(k):
        if k == 1:
            returned.append(may_return.wait(20))
        return raylp.Block([1])

    problem = raylp.Problem.from_blocks(raylp.Problem([1]), slow, 4)
    try:
        assert raylp.solve(problem, time_limit=0.2, threads=threads).status == "time_limit"
        assert not returned
    finally:
        may_return.set()


def test_a_limit_acts_within_one_subtree(tmp_path):
    problem = raylp.read(write_tree(tmp_path, 26, 2))
    assert raylp.solve(problem, time_limit=0.2).status == "time_limit"
    deadline = time.monotonic() + 20
    while raylp.kernels.background.abandoned():  # the subtree itself would take many minutes
        assert time.monotonic() < deadline
        time.sleep(0.01)


def test_too_many_blocks_are_refused(tmp_path):
    with pytest.raises(raylp.InputError, match="1,000,000,000,000 blocks are more than the limit"):
        raylp.Problem.from_blocks(PROBLEM.root, print, 10**12)
    with pytest.raises(raylp.InputError, match="1,000,000,000 scenarios, too many"):
        raylp.read(write_tree(tmp_path, 3, 1000))


@pytest.mark.parametrize("place", ["link", "working folder", "mount point", "bucket"])
def test_a_store_that_cannot_be_renamed_is_written_in_place(as_if_large, cli, monkeypatch, place):
    raylp.write(PROBLEM, shards := Path("plan.shards").resolve())
    (folder := Path("real").resolve()).mkdir()
    store, inode, opened = folder, folder.stat().st_ino, Path.open
    if place == "link":
        (store := Path("link.parts")).symlink_to(folder)
    elif place == "working folder":
        monkeypatch.chdir(store := folder)
    elif place == "mount point":
        monkeypatch.setattr(os.path, "ismount", lambda path: path == folder)
    else:

        def in_order_only(path, mode="r", *args, **named):
            if mode == "r+b" and path.is_relative_to(folder.parent):
                raise OSError(95, "Operation not supported")
            return opened(path, mode, *args, **named)

        def no_renaming(*_):
            raise OSError(38, "Function not implemented")

        monkeypatch.setattr(Path, "open", in_order_only)
        monkeypatch.setattr(os, "rename", no_renaming)
    results = [raylp.solve(PROBLEM, store=store, max_iterations=limit) for limit in (3, None)]
    assert cli("verify", shards, folder).code == 0
    assert results[0].objective == pytest.approx(WHOLE.c @ results[0].x)  # its maps stay whole
    assert store.is_symlink() if place == "link" else folder.stat().st_ino == inode


def test_a_part_that_did_not_reach_the_file_is_sent_again(as_if_large, monkeypatch, tmp_path):
    put = VectorFile.put

    def lossy(file, start, values, *, locked=False):
        put(file, start, 0 * values if locked else values)

    monkeypatch.setattr(VectorFile, "put", lossy)
    assert_optimal(WHOLE, raylp.solve(PROBLEM, store=tmp_path / "a.parts"), vertex=False)


@pytest.mark.ci
def test_a_model_that_is_really_large_is_proved_stored_and_resumed(cli):
    problem = runpy.run_path(str(ROOT / "examples" / "two_stage.py"))["model"](8000, 0)
    first = raylp.solve(problem, max_iterations=12, checkpoint="saved")
    result = raylp.solve(problem, checkpoint="saved", store="answer.parts")
    assert isinstance(first.x, np.memmap) and "at iteration 12" in result.notes[-1]
    assert result.status == "optimal" and "whole" not in vars(problem)
    assert (problem.A @ result.x >= problem.row_lower - 1e-6).all()
    assert result.objective == pytest.approx(problem.c @ result.x)
