"""Per-unit bases, case files and frequency-response files."""

from .case.reader import Case, load_case
from .per_unit import PerUnit
from .response.reader import read_frequency_response
from .response.writer import write_frequency_response

__all__ = ["Case", "PerUnit", "load_case", "read_frequency_response", "write_frequency_response"]
