"""raylp and a scaffolded plugin, installed into fresh environments outside the checkout."""

import importlib
import inspect
import json
import os
import shutil
import subprocess
import sys
import sysconfig
import tomllib
import venv
import zipfile

import pytest
from support.data import EXAMPLE, ROOT
from support.random_lps import METHODS

OFFLINE = ["--quiet", "--no-deps", "--no-index", "--no-build-isolation"]


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    folder = tmp_path_factory.mktemp("source")
    for name in ("raylp", "plugins"):
        shutil.copytree(
            ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__", "*.so")
        )
    for name in ("pyproject.toml", "setup.py", "MANIFEST.in", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, folder)
    git = ["git", "-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for words in (["init", "-q"], ["add", "."], ["commit", "-qm", "Source"]):
        subprocess.run(git + words, cwd=folder, check=True)
    return folder


@pytest.fixture(scope="module")
def wheel(source, tmp_path_factory):
    """Built from a git URL, with kernels that check every index."""
    folder = tmp_path_factory.mktemp("wheel")
    command = [
        sys.executable,
        "-m",
        "pip",
        "wheel",
        *OFFLINE,
        "-w",
        folder,
        f"git+{source.as_uri()}",
    ]
    subprocess.run(command, check=True, env=os.environ | {"RAYLP_CHECK_BOUNDS": "1"})
    return next(folder.glob("*.whl"))


@pytest.fixture
def run(tmp_path):
    """Runs a module in a new environment, which borrows this one's libraries but not its raylp."""
    venv.create(tmp_path / "env")
    own = sysconfig.get_path("purelib", vars={"base": tmp_path / "env"})
    (tmp_path / own / "libraries.pth").write_text(sysconfig.get_path("purelib"))

    def run(*words, **environment):
        command = [tmp_path / "env" / "bin" / "python", *words]
        return subprocess.check_output(
            command, cwd=tmp_path, text=True, env=os.environ | environment
        )

    return run


def assert_installed_apart(run, tmp_path):
    assert run("-c", "import raylp; print(raylp.__file__)").startswith(str(tmp_path))


def test_every_package_is_listed_for_the_wheel():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    found = [
        ".".join((name, *path.parent.relative_to(ROOT / folder).parts))
        for name, folder in (("raylp", "raylp"), ("raylp_plugins", "plugins"))
        for path in (ROOT / folder).rglob("__init__.py")
    ]
    assert sorted(listed) == sorted(found)


@pytest.mark.parametrize(
    "header", sorted(ROOT.glob("plugins/*/*.pxd")), ids=lambda p: p.parent.name
)
def test_a_plugins_compiled_functions_are_pickled_by_their_installed_name(header):
    module = importlib.import_module(f"raylp_plugins.{header.parent.name}.{header.stem}")
    functions = [value for value in vars(module).values() if inspect.isroutine(value)]
    homes = {function.__module__ for function in functions}
    assert module.__name__ in homes and not any(home.startswith("plugins.") for home in homes)


@pytest.mark.ci
def test_a_wheel_and_a_scaffolded_plugin_solve_on_two_actors(wheel, run, tmp_path):
    names = zipfile.ZipFile(wheel).namelist()
    assert "raylp/py.typed" in names and not any(name.startswith("plugins") for name in names)
    run("-m", "pip", "install", *OFFLINE, "--ignore-installed", wheel)
    assert_installed_apart(run, tmp_path)
    assert "(compiled kernels)" in run("-m", "raylp", "--version")

    run("-m", "raylp", "plugin", "new", "my-method")
    run("-m", "pip", "install", *OFFLINE, "./my-method")
    assert "raylp-my-method" in run("-m", "raylp", "methods")
    assert "7 passed" in run("-m", "pytest", "my-method", "--import-mode=importlib")
    example = EXAMPLE.with_suffix(".mtx")
    methods = [*METHODS, "my-method"]
    command = "compare", example, "--methods", ",".join(methods), "--workers", "2", "--json"
    results = json.loads(run("-m", "raylp", *command))["results"]
    assert [row["status"] for row in results] == ["optimal"] * len(methods)


@pytest.mark.ci
def test_kernels_with_bounds_checks_pass_their_tests(wheel, run, tmp_path):
    run("-m", "pip", "install", *OFFLINE, "--ignore-installed", wheel)
    assert_installed_apart(run, tmp_path)
    assert run(tmp_path / "env" / "bin" / "raylp", "solve", EXAMPLE, "-q").startswith("optimal")
    # A kernel cannot raise, so Python reports a failed check as an unraisable exception.
    strict = "-W", "error::pytest.PytestUnraisableExceptionWarning", "-p", "no:cacheprovider"
    tests = ROOT / "tests" / "kernels", ROOT / "tests" / "proof" / "test_crossover.py"
    assert " passed" in run("-m", "pytest", "-q", *strict, *tests, RAYLP_TEST_DATA="")


@pytest.mark.ci
def test_without_a_compiler_the_kernels_run_interpreted(source, run, tmp_path):
    url = f"git+{source.as_uri()}"
    run("-m", "pip", "install", *OFFLINE, "--ignore-installed", url, CC="no-such-compiler")
    assert "(interpreted kernels)" in run("-m", "raylp", "--version")
    for method in ("auto", "alfamove", "simplex", "ipm"):
        answer = json.loads(run("-m", "raylp", "solve", EXAMPLE, "--method", method, "--json"))
        assert answer["objective"] == 2590 and answer["basis"]
    script = f"import raylp, sys; sys.stderr = sys.stdout; p = raylp.read({str(EXAMPLE)!r})"
    assert run("-c", f"{script}; raylp.solve(p); raylp.solve(p)").count("Install a C compiler") == 1
