"""OPC UA history (OPC 10000-11) through asyncua, which is an optional extra."""

from ..credentials import missing_extra

try:
    import asyncua  # noqa: F401
except ImportError:
    raise missing_extra("opcua", "An OPC UA historian") from None

from .historian import OpcUaHistorian

__all__ = ["OpcUaHistorian"]
