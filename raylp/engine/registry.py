"""Finding methods: the entry-point group ``raylp.methods``, and single files."""

import importlib.util
import inspect
import sys
from dataclasses import dataclass
from functools import cache, cached_property
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path

from raylp.engine.method import Method
from raylp.engine.worker import plugin_failure
from raylp.model import InputError, PluginError, unknown

GROUP = "raylp.methods"
_IN_FILE: dict[str, type[Method]] = {}


@dataclass
class Entry:
    """An installed method. It is imported on first use, so a broken one harms no other."""

    name: str
    package: str
    point: EntryPoint
    clash: str = ""
    """Why the name does not lead to this entry, if it does not."""

    @cached_property
    def loaded(self) -> type[Method] | PluginError:
        try:
            method = self.point.load()
        except (Exception, SystemExit) as error:
            return plugin_failure(f"importing {self.point.value}", error)
        if not _is_method(method):
            return PluginError(f"{self.point.value} is not a subclass of raylp.Method with iterate")
        method.name = self.name
        return method  # type: ignore[no-any-return]


@cache
def installed() -> tuple[Entry, ...]:
    """Every registered method. In a clash raylp's own keeps the name; otherwise neither does."""
    entries = [
        Entry(point.name.lower(), point.dist.name if point.dist else "?", point)
        for point in entry_points(group=GROUP)
    ]
    for entry in entries:
        rivals = [other.package for other in entries if other.name == entry.name]
        rivals.remove(entry.package)
        if entry.name == "auto":
            entry.clash = "name clash: 'auto' is reserved"
        elif rivals and entry.package != "raylp":
            entry.clash = f"name clash: {entry.name!r} is also registered by {', '.join(rivals)}"
    return tuple(sorted(entries, key=lambda entry: (entry.name, entry.package)))


def working() -> list[type[Method]]:
    loaded = (entry.loaded for entry in installed() if not entry.clash)
    return [method for method in loaded if not isinstance(method, PluginError)]


def find(name: str) -> type[Method]:
    """An installed method, or else one of the file that was last loaded."""
    entries = [entry for entry in installed() if entry.name == name.lower()]
    if not entries and name.lower() in _IN_FILE:
        return _IN_FILE[name.lower()]
    if not entries:
        raise InputError(unknown("method", name, {"auto", *(e.name for e in installed())}))
    entry = min(entries, key=lambda entry: bool(entry.clash))
    if entry.clash:
        raise InputError(f"{entry.clash} and by {entry.package}; uninstall one of them")
    if isinstance(entry.loaded, PluginError):
        raise entry.loaded
    return entry.loaded


def load_file(path: Path) -> list[type[Method]]:
    """The methods that a Python file defines. As for a script, its folder can be imported from."""
    if not path.is_file():
        raise InputError("no such file", path)
    name = f"raylp_plugin_file_{path.stem}".replace(".", "_")
    spec = importlib.util.spec_from_file_location(name, path)
    if spec is None or spec.loader is None:
        raise InputError("a plugin must be a .py file", path)
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    sys.path.append(str(path.resolve().parent))
    try:
        spec.loader.exec_module(module)
    except SyntaxError as error:
        raise InputError(f"SyntaxError: {error.msg}", error.filename, error.lineno) from None
    except (Exception, SystemExit) as error:
        raise plugin_failure(f"importing {path}", error) from error
    methods = [v for v in vars(module).values() if _is_method(v) and v.__module__ == name]
    if not methods:
        raise InputError("defines no subclass of raylp.Method with an iterate method", path)
    _IN_FILE.clear()
    _IN_FILE.update({method.name.lower(): method for method in methods})
    return list(dict.fromkeys(methods))


def _is_method(value: object) -> bool:
    return isinstance(value, type) and issubclass(value, Method) and not inspect.isabstract(value)
