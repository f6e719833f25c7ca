# What type checkers and editors see in place of the import on first use.

from ._public import *  # noqa: F403
from ._version import __version__ as __version__
