"""OPC UA history (OPC 10000-11) through asyncua, which is an optional extra."""

from ..access import missing_extra

try:
    import asyncua  # noqa: F401
except ImportError:
    raise missing_extra("opcua", "An OPC UA historian") from None
