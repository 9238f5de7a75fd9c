"""The text of a file, whichever way an editor or a spreadsheet has saved it."""

import codecs
import locale
import os
import sys

from .._checks import expanded

_MARKS = {  # UTF-32's begins with UTF-16's
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
_NOT_TEXT = {
    b"PK\x03\x04": "a workbook or another zip archive",
    b"\xd0\xcf\x11\xe0": "a workbook or a document of Microsoft Office",
    b"{\\rtf": "rich text",
    b"\x1f\x8b": "compressed",
    b"SQLite format": "a database, such as a checkpoint",
}


def encoding_of(content: bytes) -> str:
    """By its byte-order mark or its zeros; else UTF-8 if it can be, or Windows' code page."""
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    even, odd = content[:200:2], content[1:200:2]
    if (2 * even.count(0) > len(even)) != (2 * odd.count(0) > len(odd)):
        return "utf-16-be" if even.count(0) > odd.count(0) else "utf-16-le"
    try:
        content.decode()
    except UnicodeDecodeError:
        return locale.getencoding() if sys.platform == "win32" else "cp1252"
    return "utf-8"


def decoded(content: bytes, errors: str = "strict") -> str:
    """With \\n at the ends of lines, and without marks, which joined files have in the middle."""
    text = content.decode(encoding_of(content), errors).replace("\ufeff", "")
    return text.replace("\r\n", "\n").replace("\r", "\n").removesuffix("\x1a")  # DOS's end of file


def read_text(path: str | os.PathLike[str], most_mib: int) -> str:
    """Of a file that a person has saved. Whatever is wrong with it is a ValueError."""
    try:
        with open(expanded(path), "rb") as file:
            content = file.read(most_mib * 2**20 + 1)
    except OSError as error:
        raise ValueError(f"cannot read {path}: {error.strerror}") from None
    if len(content) > most_mib * 2**20:
        raise ValueError(f"{path} is larger than the limit of {most_mib} MiB")
    for start, kind in _NOT_TEXT.items():
        if content.startswith(start):
            raise ValueError(f"{path} is {kind}; it must be plain text")
    try:
        text = decoded(content)
    except UnicodeDecodeError:
        raise ValueError(
            f"{path} is cut short or in an unknown encoding; save it as UTF-8"
        ) from None
    if "\0" in text:
        raise ValueError(f"{path} has zero bytes, so it is damaged or not text; save it as UTF-8")
    return text
