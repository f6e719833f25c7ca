"""Where the second release's pickles look for these names."""

from .tracing.law import Law, Port, _rebuild, returned_parts

__all__ = ["Law", "Port", "_rebuild", "returned_parts"]
