"""Per-unit bases, and the files that users read and write: `case`, `response` and `suites`.

`files` decodes any text and writes whole or not at all, and `units` reads numbers such as "3 mH".
"""

from .case.reader import Case, load_case
from .per_unit import PerUnit
from .response.reader import read_frequency_response
from .response.writer import write_frequency_response

__all__ = ["Case", "PerUnit", "load_case", "read_frequency_response", "write_frequency_response"]
