"""Control structure analysis: matrices in, rankings out.

Examples:
    >>> group = check_structure([[12.8, -18.9], [6.6, -19.4]])
    >>> group.pairing.advice, group.to_frame("rga")
"""

import importlib
from typing import TYPE_CHECKING, Any

from .results import GroupResult

if TYPE_CHECKING:
    from .advice.combinations import combine_variables, state_drift
    from .advice.variance_benchmark import minimum_variance_benchmark
    from .checks import check_structure, partial_relative_gains, rga, what_if
    from .nonlinear import check_nonlinear

__all__ = [
    "GroupResult",
    "check_nonlinear",
    "check_structure",
    "combine_variables",
    "minimum_variance_benchmark",
    "partial_relative_gains",
    "rga",
    "state_drift",
    "what_if",
]

_MODULES = ("checks", "advice.combinations", "advice.variance_benchmark", "nonlinear")


def __getattr__(name: str) -> Any:
    """Load on first use, so that whatever needs only the result types does not wait for scipy."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    modules = (importlib.import_module(f".{module}", __name__) for module in _MODULES)
    return next(getattr(module, name) for module in modules if hasattr(module, name))


def __dir__() -> list[str]:
    return list(__all__)
