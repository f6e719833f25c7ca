"""Reading files as people save them, and writing them whole or not at all."""

import codecs
import contextlib
import os
import re
import shutil
import stat
import uuid
from collections.abc import Callable, Iterator
from pathlib import Path

from ..errors import FileError, GfmError, ParameterError

AnyPath = str | os.PathLike[str]

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_PAGE_START = re.compile(r"(?:\s|<!--.*?-->|<\?xml.*?>)*+<(?:!doctype html|html|head|body)\b", re.I | re.S)


def as_path(path: AnyPath) -> Path:
    if not isinstance(path, str | os.PathLike) or not os.fspath(path) or "\0" in os.fspath(path):
        raise ParameterError(f"expected the path of a file, not {path!r:.60}.")
    file = Path(path)
    # A tilde stands for a home folder. At the start of a file's own name, as in ~$book.xlsx, it is a letter.
    is_home = file.parts[:1] == ("~",) or (len(file.parts) > 1 and not os.path.exists(file.parts[0]))
    return Path(os.path.expanduser(file)) if is_home else file


@contextlib.contextmanager
def naming(path: Path) -> Iterator[None]:
    """Put the file's name before whatever goes wrong with it."""
    try:
        yield
    except OSError as error:
        raise FileError(f"{path}: {(error.strerror or str(error)).lower()}.") from None
    except GfmError as error:
        raise FileError(f"{path}: ", *error.parts) from None


def read_bytes(path: Path, megabytes: int, check_kind: Callable[[bytes], None] | None = None) -> bytes:
    """Read a file up to a limit. `check_kind` comes first, since a file of the wrong kind is often too large."""
    with path.open("rb") as file:
        content = file.read(megabytes * 10**6 + 1)
    if check_kind:
        check_kind(content)
    if len(content) > megabytes * 10**6:
        raise FileError(f"the file is larger than the limit of {megabytes} MB.")
    return content


def decode(content: bytes) -> str:
    """Return text with plain line ends, from any Unicode encoding or else from the Western Windows code page."""
    text = content.decode(_encoding(content), errors="replace")
    text = text.replace("\ufeff", "").rstrip("\0\x1a")
    if "\0" in text:
        raise FileError("this is not a text file.")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def is_unicode(content: bytes) -> bool:
    return _encoding(content) != "cp1252"


def _encoding(content: bytes) -> str:
    if marked := next((name for mark, name in _MARKS if content.startswith(mark)), None):
        return marked
    head = content[:200]
    if head.count(0) > len(head) / 4:  # UTF-16 without its mark
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        content.decode("utf-8")
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"


def page_path(path: AnyPath) -> Path:
    """Return where to write an HTML page, unless that would destroy other data."""
    file = as_path(path)
    with naming(file):
        _check_replaceable(file)
        if file.exists() and file.stat().st_size and not _is_page(file):
            raise FileError(
                "this file is not an HTML page, and a report would overwrite it. Give the report a name of "
                "its own, such as report.html."
            )
    return file


def _is_page(path: Path) -> bool:
    with path.open("rb") as file:
        head = file.read(4096)
    return bool(_PAGE_START.match(head.decode(_encoding(head), "replace").lstrip("\ufeff")))


def _check_replaceable(path: Path) -> None:
    try:
        mode = path.stat().st_mode
    except FileNotFoundError:
        path.parent.stat()  # the folder must exist
        return
    if not stat.S_ISREG(mode):
        raise FileError("this is not a regular file.")
    # Renaming over a file ignores its permissions, and so does os.access for an administrator.
    if not (mode & 0o222 and os.access(path, os.W_OK)):
        raise FileError("the file is read-only, so it is not replaced.")


def write_whole(path: Path, content: bytes) -> None:
    """Replace a file in one step, so that a failure leaves the old one as it was."""
    with naming(path):
        _check_replaceable(path)
        target = path.resolve()
        draft = target.with_name(f".{uuid.uuid4().hex}.part")
        try:
            with draft.open("xb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            if target.exists():
                shutil.copymode(target, draft)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
