import functools
import sys
import types

import numpy as np
import pytest

import raylp
from raylp.engine.cluster.wire import dumps
from raylp.engine.messages import size_of, unpickled


@pytest.mark.parametrize("level", [0.0, -0.0, np.inf, np.nan, 2.5])
@pytest.mark.parametrize("stride", [1, 2])
def test_a_long_vector_arrives_whole_without_its_constant_stretches(level, stride):
    vector = np.full(400_006, level)
    vector[1000:9000], vector[-2] = np.random.default_rng(0).random(8000), 7
    message = dumps([vector[::stride], np.float64(1), np.array(2.0)])
    assert unpickled(message)[0].tobytes() == vector[::stride].tobytes()
    assert size_of(message) < vector.nbytes / 20


def test_a_cached_helper_of_the_users_program_travels():
    program = {"__name__": "__main__", "cache": functools.cache}
    exec("@cache\ndef twos(k): return 2 * twos(k - 1) if k else 1", program)
    helper = unpickled(dumps(program["twos"]))
    assert helper(5) == 32 and helper.cache_parameters()["maxsize"] is None


def test_a_package_that_a_worker_lacks_is_the_error_of_a_block(monkeypatch):
    monkeypatch.setitem(sys.modules, "rare", rare := types.ModuleType("rare"))
    rare.__file__ = "site-packages/rare.py"
    message = dumps(raylp.Problem.from_blocks(raylp.Problem([1]), lambda k: rare.block(k), 9).maker)
    monkeypatch.undo()
    with pytest.raises(raylp.InputError, match=r"block 7: .*No module named 'rare'.*every node"):
        unpickled(message).block(7)
