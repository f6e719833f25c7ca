"""Fail if a public name, argument or flag of a release is lost.

Each release's `api.pyi` is its interface as a stub, so that no git history is needed. The installed package is
described in the same way, and griffe compares the two. With ``--print``, print the description to record a new release.
"""

import contextlib
import importlib
import inspect
import io
import pkgutil
import re
import sys
from pathlib import Path
from textwrap import indent

import griffe

import gfmctrl
from gfmctrl.cli import main

RECORDS = sorted(Path(__file__).parent.glob("*/api.pyi"))
MANUAL = (Path(gfmctrl.__file__).parents[1] / "docs" / "api.md").read_text("utf-8")
RESULTS = set(re.findall(r"autoclass:: gfmctrl\.(\w+)\(\)", MANUAL))  # their constructors are not public
OPERATORS = re.compile(r"__(call|contains|getitem|iter|len|r?(add|sub|mul|matmul))__")
SOURCE = griffe.load("gfmctrl", search_paths=[Path(gfmctrl.__file__).parents[1]], try_relative_path=False)


def description():
    """Return the interface as one stub, in which modules and commands are classes."""
    parts = [describe("gfmctrl", gfmctrl)]
    for found in pkgutil.iter_modules(gfmctrl.__path__):
        if not found.name.startswith("_") and found.name not in gfmctrl.__all__:
            parts.append(describe(f"gfmctrl_{found.name}", importlib.import_module(f"gfmctrl.{found.name}")))
    for command in re.findall(r"^    (\w+)  ", help_text(), re.MULTILINE):
        flags = sorted(set(re.findall(r"^  --([\w-]+)", help_text(command), re.MULTILINE)))
        parts.append(as_class(f"command_{command}", [f"{flag.replace('-', '_')}: ..." for flag in flags]))
    return "\n".join(parts) + "\n"


def describe(name, value):
    if inspect.ismodule(value):
        return as_class(name, [describe(key, getattr(value, key)) for key in exports(value)])
    if inspect.isclass(value):
        return as_class(name, [describe(key, member) for key, member in members(value)])
    if inspect.isroutine(value) and callable(value):
        return f"def {name}{signature(value)}: ..."
    return f"{name}: ..."


def as_class(name, body):
    return f"class {name}:\n" + indent("\n".join(body) or "...", "    ")


def exports(module):
    """Return the names in ``__all__``, or else the public functions and classes that the module defines."""
    if hasattr(module, "__all__"):
        return sorted(module.__all__)
    own = [
        name for name, value in vars(module).items() if getattr(value, "__module__", "") == module.__name__
    ]
    return sorted(name for name in own if not name.startswith("_"))


def members(cls):
    own = [base for base in cls.__mro__ if base.__module__.startswith("gfmctrl")]
    names = {name for base in own for name in vars(base)}
    for base in own:  # only the source shows fields, and what __init__ assigns
        with contextlib.suppress(KeyError):
            names |= set(in_source(base).members)
    for name in sorted(names):
        is_constructor = name == "__init__" and cls.__name__ not in RESULTS
        if is_constructor or OPERATORS.fullmatch(name) or not name.startswith("_"):
            yield name, getattr(cls, name, None)


def in_source(cls):
    found = SOURCE
    for step in cls.__module__.split(".")[1:]:
        found = found.modules[step]
    return found.members[cls.__qualname__]


def signature(function):
    """Return the parameters without annotations. Of the defaults, only plain values are compared."""
    parameters = []
    for parameter in inspect.signature(function).parameters.values():
        default = parameter.default
        is_plain = default is parameter.empty or type(default) in (bool, int, float, str, type(None))
        parameters.append(parameter.replace(annotation=parameter.empty, default=default if is_plain else ...))
    return str(inspect.Signature(parameters)).replace("=Ellipsis", "=...")


def help_text(*words):
    with contextlib.redirect_stdout(io.StringIO()) as printed, contextlib.suppress(SystemExit):
        main([*words, "--help"])
    return printed.getvalue()


def losses(old, new):
    stubs = [griffe.visit("release", Path("api.pyi"), text) for text in (old, new)]
    for breakage in griffe.find_breaking_changes(*stubs):
        path = breakage.obj.path.removeprefix("release.").replace("gfmctrl_", "gfmctrl.")
        parameter = f"({breakage.old_value.name})" if isinstance(breakage.old_value, griffe.Parameter) else ""
        yield f"{path}{parameter}: {breakage.kind.value}"


if __name__ == "__main__":
    if "--print" in sys.argv:
        print(description(), end="")
        sys.exit()
    if not RECORDS:
        sys.exit("no release is recorded")
    today, lost = description(), []
    for record in RECORDS:
        released = record.read_text("utf-8")
        if not any(losses(released, released.replace("def poles(", "def roots("))):
            sys.exit("the comparison does not notice a lost name")
        lost += [f"{record.parent.name}: {loss}" for loss in losses(released, today)]
    sys.exit("\n".join(lost) or None)
