"""The module paths under which pixica 0.1 documented some classes. They still import."""

from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

_OLD_HOMES = {
    "pixica.inference.result": ("Estimate", "VisitResult", "FitResult"),
    "pixica.studies": (),
    "pixica.studies.comparison": ("Comparison", "compare"),
    "pixica.studies.injection": ("Recovery", "inject"),
}


class OldHomes(MetaPathFinder, Loader):
    """Makes each old module on demand. As files, they would import against the layout's order."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        if name not in _OLD_HOMES:
            return None
        return ModuleSpec(name, self, is_package=not _OLD_HOMES[name])

    def exec_module(self, module: ModuleType) -> None:
        for name in _OLD_HOMES[module.__name__]:
            setattr(module, name, getattr(import_module("pixica"), name))
