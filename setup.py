"""Compiles each kernel and plugin module that has a .pxd file. The rest is in pyproject.toml.

RAYLP_CHECK_BOUNDS=1 builds kernels that check every index, for tests and fuzzing.
"""

import os
import re
import sys
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.errors import BaseError, CCompilerError

KERNELS = Path("raylp", "kernels")
HEADERS = {"primitives", "blas"}  # all C; the modules of these names stand in for the interpreter
SHARED = "raylp.kernels._runtime"  # Cython's support code, built once and not in every module
CHECKED = os.environ.get("RAYLP_CHECK_BOUNDS") == "1"
# No contraction into fused multiply-adds: the double-double sums need each product rounded.
FLAGS = [] if sys.platform == "win32" else ["-O1" if CHECKED else "-O3", "-g0", "-ffp-contract=off"]
DIRECTIVES = {
    "annotation_typing": False,  # annotations are for mypy; the C types are in the .pxd files
    "infer_types": True,
    "boundscheck": CHECKED,
    "initializedcheck": CHECKED,
    "wraparound": False,
    "cdivision": True,
    "auto_pickle": False,
    "binding": False,
}


class AllOrNone(build_ext):
    """Compiled kernels call each other in C, so they cannot be mixed with interpreted ones."""

    def run(self):
        self.parallel = self.parallel or os.cpu_count()
        try:
            super().run()
        except (BaseError, CCompilerError, OSError) as error:
            self.warn(f"the kernels will run interpreted, as they could not be compiled: {error}")
            for extension in self.extensions:
                built = self.get_ext_filename(extension.name)
                for path in (Path(built), Path(self.build_lib, built)):
                    path.unlink(missing_ok=True)
            self.extensions = []


def kernels():
    typed = [*KERNELS.rglob("*.pxd"), *Path("plugins").rglob("*.pxd")]
    modules = sorted(path.with_suffix("") for path in typed if path.stem not in HEADERS)
    sources = {".".join(path.parts): path.with_suffix(".py") for path in modules}
    sources[SHARED] = KERNELS / "_runtime.c"
    extensions = cythonize(
        [Extension(name, [str(path)], extra_compile_args=FLAGS) for name, path in sources.items()],
        build_dir=os.path.join("build", "checked" if CHECKED else "cython"),
        shared_utility_qualified_name=SHARED,
        compiler_directives=DIRECTIVES,
        quiet=True,
    )
    for extension in extensions:  # Cython finds a .pxd file by its folder, which is not the package
        extension.name = re.sub(r"^plugins\.", "raylp_plugins.", extension.name)
    return extensions


setup(ext_modules=kernels(), cmdclass={"build_ext": AllOrNone})
