"""Compiles each kernel and plugin module that has a .pxd file. The rest is in pyproject.toml.

RAYLP_CHECK_BOUNDS=1 builds kernels that check every index, for tests and fuzzing.
"""

import os
import shutil
import sys
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.errors import BaseError, CCompilerError

KERNELS = Path("raylp", "kernels")
# These are all C, and the modules of their names stand in for the interpreter.
HEADERS = {"primitives", "blas", "microkernel"}
SHARED = "raylp.kernels._runtime"  # Cython's support code, built once and not in every module
CHECKED = os.environ.get("RAYLP_CHECK_BOUNDS") == "1"
BUILD = Path("build", "checked" if CHECKED else "cython")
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


def plugins_under_their_name():
    """Cython names a module after its folder, and a function is pickled by that name."""
    package = BUILD / "sources" / "raylp_plugins"
    for header in Path("plugins").rglob("*.pxd"):
        folder = package / header.parent.relative_to("plugins")
        folder.mkdir(parents=True, exist_ok=True)
        for parent in (package, folder):
            (parent / "__init__.py").touch()
        shutil.copy2(header.with_suffix(".py"), folder)
        yield package.parent, Path(shutil.copy2(header, folder))


def kernels():
    typed = [(Path(), header) for header in KERNELS.rglob("*.pxd") if header.stem not in HEADERS]
    sources = {
        ".".join(header.relative_to(root).with_suffix("").parts): header.with_suffix(".py")
        for root, header in sorted([*typed, *plugins_under_their_name()])
    }
    sources[SHARED] = KERNELS / "_runtime.c"
    return cythonize(
        [Extension(name, [str(path)], extra_compile_args=FLAGS) for name, path in sources.items()],
        build_dir=str(BUILD),
        shared_utility_qualified_name=SHARED,
        compiler_directives=DIRECTIVES,
        quiet=True,
    )


setup(ext_modules=kernels(), cmdclass={"build_ext": AllOrNone})
