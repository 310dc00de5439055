"""Loopwatch finds the bad control loops in a plant's data, why they are bad, and what to do first.

Examples:
    >>> result = loopwatch.assess(frame)
    >>> result.to_frame()
    >>> result.plot("FIC101").show()
"""

import importlib
from typing import TYPE_CHECKING, Any

from .core.errors import InputError, LoopwatchError

if TYPE_CHECKING:
    from .api.assessment import Assessment, assess
    from .api.mpc import MpcAssessment, assess_mpc
    from .api.store import StoreReader, open_store
    from .api.structure import StructureAssessment, assess_structure
    from .api.tuning import Tuning, tune

    __version__: str

__all__ = [
    "Assessment",
    "InputError",
    "LoopwatchError",
    "MpcAssessment",
    "StoreReader",
    "StructureAssessment",
    "Tuning",
    "__version__",
    "assess",
    "assess_mpc",
    "assess_structure",
    "open_store",
    "tune",
]

_MODULES = {
    "assessment": ("assess", "Assessment"),
    "mpc": ("assess_mpc", "MpcAssessment"),
    "store": ("open_store", "StoreReader"),
    "structure": ("assess_structure", "StructureAssessment"),
    "tuning": ("tune", "Tuning"),
}


def __getattr__(name: str) -> Any:
    """Load the numerical libraries on first use, so that `loopwatch --help` need not wait for them."""
    if name == "__version__":
        return importlib.import_module("importlib.metadata").version(__name__)
    if name in ("methods", "structure"):
        return importlib.import_module(f".{name}", __name__)
    for module in (module for module, names in _MODULES.items() if name in names):
        return getattr(importlib.import_module(f".api.{module}", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
