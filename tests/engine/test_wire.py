import numpy as np
import pytest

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
