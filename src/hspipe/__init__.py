"""Optimization problems that count, and classifiers that keep hard requirements.

The names in `__all__` are the public interface, with `all` and `any`, which are left out so that
`import *` does not hide Python's own. Every submodule is private.
"""

import ast
from importlib import import_module
from pathlib import Path

from hspipe.version import __version__ as __version__

# __init__.pyi lists the public names, for type checkers too. Each is imported on first use, so
# that `hspipe --help` and the solver process start at once.
_STUB = ast.parse(Path(__file__).with_suffix(".pyi").read_text(encoding="utf-8"))
_IMPORTS = [node for node in _STUB.body if isinstance(node, ast.ImportFrom)]
_MODULE_OF = {alias.name: node.module for node in _IMPORTS for alias in node.names}
__all__ = sorted(_MODULE_OF.keys() - {"all", "any", "__version__"})


def __getattr__(name: str) -> object:
    if name not in _MODULE_OF:
        raise AttributeError(f"module 'hspipe' has no attribute {name!r}")
    return getattr(import_module(_MODULE_OF[name]), name)


def __dir__() -> list[str]:
    return list(_MODULE_OF)
