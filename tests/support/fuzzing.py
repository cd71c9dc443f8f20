"""Damaged files. A reader may accept or refuse each, but must not crash or hang."""

import random
import re
import shutil
import signal
import warnings

import raylp
from support.data import DATA, EXAMPLE

_WORDS = b"""nan inf -inf 1e999 1e-999 0 -1 1,5 1D3 99999999999999999999 2147483648 + - <= >= = :
    [ ] ^ * \\ % ROWS COLUMNS RHS RANGES BOUNDS ENDATA OBJSENSE MAX
    'MARKER' 'INTORG' N E L G UP FR MI BV SC free $ $x *B* LAZYCONS lazy a-b 2_x [[1]] sparse
    BL SC INDEP BLOCKS SCENARIOS ADD PERIODS AUTUMN WINTER SPRING FEED1 BUY2 FX XU XL UL LL
    st end bounds general max symmetric array pattern complex \xff \xef\xbb\xbf \x00""".split()


def damaged(content, chance):
    for _ in range(chance.choice((1, 1, 2, 5))):
        pattern = chance.choice((rb"(\s+)", rb"(\n)", rb"(.)"))
        parts = re.split(pattern, content)
        at, other = chance.randrange(len(parts)), chance.choice(parts)
        parts[at] = chance.choice(
            (b"", other, parts[at] * 2, chance.choice(_WORDS), chance.randbytes(1), b" ", b"\n")
        )
        content = b"".join(parts[: at + 1] if chance.random() < 0.05 else parts)
    return content


def _hang(*_):
    raise AssertionError("the reader hangs")


def fuzz(suffix, seeds, folder):
    """Yields whether each damaged file was accepted."""
    stored = suffix in (".bas", ".sol", ".csv", ".json")
    originals = sorted(DATA.glob(f"cases/*{suffix}"))
    if suffix == ".smps":
        originals = sorted(EXAMPLE.parent.glob("farm.*"))
    problem = raylp.read(EXAMPLE if suffix == ".bas" else DATA / "v1" / "problem.lp")
    if stored:
        originals = [DATA / "v1" / ("workshop.bas" if suffix == ".bas" else f"solution{suffix}")]
        originals += DATA.glob(f"*{suffix}")  # other tools' forms
    for path in originals:
        shutil.copy(path, folder)
    signal.signal(signal.SIGALRM, _hang)
    for seed in seeds:
        chance = random.Random(seed)
        original = chance.choice(originals)
        path = folder / original.name
        path.write_bytes(damaged(original.read_bytes(), chance))
        signal.alarm(20)
        try:
            with warnings.catch_warnings(action="error"):
                if stored:
                    raylp.solve(problem, "simplex", start=path)
                elif suffix == ".smps":
                    assert raylp.read(path, scenarios=(None, 7)[seed % 2]).A.shape
                else:
                    raylp.read(
                        folder / re.sub(r"_[a-z0-9]+\.mtx", ".mtx", path.name), relax=seed % 2
                    )
            accepted = True
        except raylp.InputError as error:
            assert error.path, (seed, error)
            accepted = False
        except Exception as error:
            raise AssertionError(f"{suffix} seed {seed}: {error!r}") from error
        finally:
            signal.alarm(0)
            shutil.copy(original, path)
        yield accepted
