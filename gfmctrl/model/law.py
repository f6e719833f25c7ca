"""Where the first release's pickles look for these names."""

from ..engine.tracing.law import Law, Port, _rebuild, returned_parts

__all__ = ["Law", "Port", "_rebuild", "returned_parts"]
