"""Import a module by the path that it had in an earlier release, on demand."""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from types import ModuleType

MOVED = {
    "modevcm.core.adaptive": "modevcm._compat.adaptive",
    "modevcm.estimators.curved": "modevcm._compat.pickles",
    "modevcm.estimators.inputs": "modevcm.inputs",
    "modevcm.estimators.units": "modevcm.inputs.units",
}


class MovedModules(MetaPathFinder, Loader):
    """Answers an old path with the very module that now holds its names."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        for old, new in MOVED.items():
            if f"{name}.".startswith(f"{old}.") and find_spec(now := name.replace(old, new)):
                return ModuleSpec(name, self, loader_state=now)
        return None

    def exec_module(self, module: ModuleType) -> None:
        assert module.__spec__
        sys.modules[module.__name__] = import_module(module.__spec__.loader_state)


def install() -> None:
    """Go before Python's own finders, which would load a second copy of a submodule."""
    sys.meta_path.insert(0, MovedModules())
