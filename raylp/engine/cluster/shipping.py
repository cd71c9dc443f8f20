"""Sending a plugin's code to actors whose machines have never seen it."""

import sys
import sysconfig
from types import ModuleType
from typing import Any

from ray import cloudpickle

from raylp.engine.cluster.wire import code_of
from raylp.engine.stages import Stage

_ON_EVERY_NODE = ("raylp", "raylp_plugins", "ray", "numpy", "scipy")
_LIBRARIES = tuple(sysconfig.get_paths()[key] for key in ("stdlib", "purelib", "platlib"))


class Shipper:
    """Pickles by value a stage's own package and every module that is not installed."""

    def __init__(self) -> None:
        self._registered: list[ModuleType] = []

    def pack(self, stage: Stage[Any]) -> bytes:
        self.register(stage.function.__module__, carries_code=stage.carries_code)
        return code_of(stage)

    def register(self, home: str, *, carries_code: bool = False) -> None:
        """``home`` is the module of what is about to be sent."""
        package = home.partition(".")[0]
        if package not in _ON_EVERY_NODE or carries_code:
            already = cloudpickle.list_registry_pickle_by_value()
            for name, module in list(sys.modules.items()):
                if name not in already and _must_travel(name, module, package):
                    cloudpickle.register_pickle_by_value(module)
                    self._registered.append(module)

    def close(self) -> None:
        for module in self._registered:
            if module.__name__ in cloudpickle.list_registry_pickle_by_value():
                cloudpickle.unregister_pickle_by_value(module)
        self._registered.clear()


def _must_travel(name: str, module: object, package: str) -> bool:
    if not isinstance(module, ModuleType):
        return False
    path, top = str(vars(module).get("__file__")), name.partition(".")[0]
    if module.__name__ != name or top in _ON_EVERY_NODE or not path.endswith(".py"):
        return False
    is_installed = path.startswith(_LIBRARIES) or "site-packages" in path or "dist-packages" in path
    return top == package or not is_installed
