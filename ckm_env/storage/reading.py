"""Opening an input, and reading its text in any common encoding."""

import codecs
import os
from pathlib import Path

from ..support.errors import ScenarioError

PathLike = str | os.PathLike[str]

MAX_FILE_BYTES = 2 * 1024**3
BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def read_head(path: Path, size: int = 1024) -> bytes:
    """Return a file's first bytes. Refuse a folder, and a file that is empty or too large."""
    try:
        if path.is_dir():
            raise ScenarioError("is a folder; name the files in it")
        if path.stat().st_size > MAX_FILE_BYTES:
            raise ScenarioError(f"is larger than the limit of {MAX_FILE_BYTES // 1024**3} GiB")
        with path.open("rb") as file:
            head = file.read(size)
    except OSError as error:
        raise ScenarioError(f"cannot be read: {error.strerror}") from None
    if not head:
        raise ScenarioError("is empty")
    if head.startswith(b"version https://git-lfs"):
        raise ScenarioError("is a Git LFS pointer, not the data; fetch it with `git lfs pull`")
    return head


def read_text(path: Path) -> tuple[str, bool]:
    """Return a file's text with plain newlines, and whether its code page had to be assumed.

    Text that is not Unicode is taken as Windows-1252. Digits and separators are the same in all
    legacy code pages, so only names and comments depend on that.
    """
    head = read_head(path)
    data, assumed = path.read_bytes(), False
    encoding = _unicode_encoding(head)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        if not encoding.startswith("utf-8"):
            raise ScenarioError(f"is cut off or damaged: it is not valid {encoding}") from None
        text, assumed = data.removeprefix(codecs.BOM_UTF8).decode("cp1252", "replace"), True
    text = text.rstrip("\0\x1a").lstrip("\ufeff")
    if "\0" in text:
        raise ScenarioError("is neither text nor a supported binary format")
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    return text, assumed


def _unicode_encoding(head: bytes) -> str:
    for mark, encoding in BYTE_ORDER_MARKS.items():
        if head.startswith(mark):
            return encoding
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 50:
        return "utf-16-le" if odd > even else "utf-16-be"
    return "utf-8"
