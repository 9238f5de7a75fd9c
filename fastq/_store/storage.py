"""The SQLite file that holds a run. docs/pipelines.md describes the format."""

import contextlib
import json
import os
import secrets
import sqlite3
import stat
import zlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .._lock import patiently
from .._result.table import are_calls
from ..kernels.engine.records import NUMBER, REASON
from . import format1
from .connection import NO_LOCKS, code_of, connect, reading
from .notes import Notes, from_text, to_text
from .stored import FORMAT, READABLE, Stored, in_order

_APPLICATION = int.from_bytes(b"fstq")
_PART_WORDS = 2**22  # in one blob, well within SQLite's limit
_ARRAY_PART_WORDS = 2**17  # any power of two can be read; this stays in the processor's cache
_MOST_COMPRESSED = 2**15  # words in use; so many are floats, which take long and hardly shrink
_PAGE, _LARGE_PAGE = 2**12, 2**16  # bytes; large arrays are written faster in large pages
_READ_TRIES = 5
_PASSING = sqlite3.SQLITE_BUSY, sqlite3.SQLITE_READONLY, sqlite3.SQLITE_CANTOPEN
_ROW_TABLES = ("evaluations", "journal")
_SCHEMA = f"""
PRAGMA auto_vacuum = FULL;
PRAGMA application_id = {_APPLICATION};
PRAGMA user_version = {FORMAT};
CREATE TABLE header (key TEXT PRIMARY KEY, value TEXT, crc INTEGER);
CREATE TABLE arrays (name TEXT, part INTEGER, kind TEXT, shape TEXT, words BLOB);
""" + "".join(
    f"CREATE TABLE {name} (id INTEGER PRIMARY KEY, last INTEGER, records BLOB, reasons TEXT, "
    "crc INTEGER);"
    for name in _ROW_TABLES
)


class Block(NamedTuple):
    """Records that are written together."""

    table: str
    last: int  # the largest of their numbers
    records: bytes
    reasons: str


def blocks_of(rows: np.ndarray, reasons: Sequence[Any], records: bool) -> Iterator[Block]:
    """Calls of `fun` are kept for good if the run `records`; all else only until a snapshot."""
    kept = are_calls(rows) & records
    for table, chosen in zip(_ROW_TABLES, (rows[kept], rows[~kept])):
        step = max(1, _PART_WORDS // rows.shape[1])
        for first in range(0, len(chosen), step):
            part = chosen[first : first + step]
            codes = {int(code) for code in part[part[:, REASON] > 0, REASON]}
            texts = to_text({code: reasons[code] for code in codes})
            yield Block(table, int(part[:, NUMBER].max()), part.astype("<f8").tobytes(), texts)


def put_block(database: sqlite3.Connection, number: int, block: Block) -> None:
    crc = zlib.crc32(block.reasons.encode(), zlib.crc32(block.records))
    statement = f"INSERT OR REPLACE INTO {block.table} VALUES (?, ?, ?, ?, ?)"
    database.execute(statement, (number, *block[1:], crc))


def put_header(database: sqlite3.Connection, header: Mapping[str, Any]) -> None:
    for key, value in header.items():
        text = json.dumps(value, separators=(",", ":"))
        row = key, text, zlib.crc32(text.encode())
        database.execute("INSERT OR REPLACE INTO header VALUES (?, ?, ?)", row)


def pack(array: np.ndarray) -> Iterator[bytes]:
    """A bit for each word, then the words that are not zero: most of a state is never used."""
    words = np.ascontiguousarray(array).ravel().view(np.int64)
    is_sparse = np.count_nonzero(words) < _MOST_COMPRESSED
    for first in range(0, max(1, len(words)), _ARRAY_PART_WORDS):
        part = words[first : first + _ARRAY_PART_WORDS]
        used = part != 0
        kept = (part if used.all() else part[used]).astype("<i8", copy=False)
        content = b"".join([np.packbits(used).data, kept.data])
        yield zlib.compress(content, int(is_sparse or len(kept) < len(part) // 64))


def unpack(kind: str, shape: Sequence[int], parts: Sequence[bytes]) -> np.ndarray:
    words = np.zeros(int(np.prod(shape)), np.int64)
    step = 2 ** (-(-len(words) // len(parts)) - 1).bit_length()  # the one that gives so many parts
    for first, packed in zip(range(0, max(1, len(words)), step), parts, strict=True):
        part, content = words[first : first + step], zlib.decompress(packed)
        size = -(-len(part) // 8)
        used = np.unpackbits(np.frombuffer(content, np.uint8, size), count=len(part))
        part[used.view(bool)] = np.frombuffer(content[size:], "<i8")
    return words.view(f"{kind}8").reshape(shape)


def put_arrays(database: sqlite3.Connection, arrays: Mapping[str, np.ndarray]) -> None:
    for name, array in arrays.items():
        database.execute("DELETE FROM arrays WHERE name = ?", (name,))
        for part, words in enumerate(pack(array)):
            row = name, part, array.dtype.kind, json.dumps(array.shape), words
            database.execute("INSERT INTO arrays VALUES (?, ?, ?, ?, ?)", row)


def blocks_around_snapshot(stored: Stored) -> tuple[list[Block], list[Block]]:
    """Of the rows that it has counted, and of those that came since."""
    before, since = (
        list(blocks_of(stored.rows[rows], stored.reasons, stored.header["records"]))
        for rows in (stored.counted, ~stored.counted)
    )
    return before, since


def write(path: Path, stored: Stored) -> None:
    header = stored.header | {"row_width": stored.rows.shape[1]}
    write_parts(path, header, stored.arrays, *blocks_around_snapshot(stored))


def write_parts(
    path: Path,
    header: dict[str, Any],
    arrays: Mapping[str, np.ndarray],
    counted: Iterable[Block],
    since: Iterable[Block],
) -> None:
    """Replace the file in one step, so that it is whole whenever the process ends."""
    is_large = sum(array.size for array in arrays.values()) > _PART_WORDS
    temporary = path.with_name(f".{path.name}.{secrets.token_hex(4)}.tmp")
    old = path.stat() if path.exists() else None
    try:
        os.close(os.open(temporary, os.O_CREAT | os.O_EXCL, 0o666 if old is None else 0o600))
        with contextlib.closing(connect(temporary, option=NO_LOCKS)) as database:
            database.execute(f"PRAGMA page_size = {_LARGE_PAGE if is_large else _PAGE}")
            database.executescript(f"PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF;{_SCHEMA}")
            database.execute("BEGIN")
            last = 0
            for last, block in enumerate(counted, 1):
                put_block(database, last, block)
            for number, block in enumerate(since, last + 1):
                put_block(database, number, block)
            put_header(database, header | {"counted": last})
            put_arrays(database, arrays)
            database.execute("COMMIT")
        with open(temporary, "rb+") as file:
            os.fsync(file.fileno())
        if old is not None:
            with contextlib.suppress(OSError, AttributeError):  # not every system has owners
                os.chown(temporary, -1, old.st_gid)
            temporary.chmod(stat.S_IMODE(old.st_mode))
        # A crash may have left one, which SQLite would play back into the new file.
        Path(f"{path}-journal").unlink(missing_ok=True)
        patiently(lambda: os.replace(temporary, path))
    except sqlite3.Error as error:
        raise OSError(f"{path}: {error}") from error
    finally:
        with contextlib.suppress(OSError):
            temporary.unlink()


def read(path: Path) -> Stored:
    """Across machines a file can be replaced, or written to, under its reader."""
    for _ in range(_READ_TRIES - 1):
        before = path.stat()
        try:
            return _read(path)
        except (OSError, ValueError):
            if ((now := path.stat()).st_ino, now.st_mtime) == (before.st_ino, before.st_mtime):
                raise
    return _read(path)


def _read(path: Path) -> Stored:
    if not os.access(path, os.R_OK) or path.is_dir():
        path.read_bytes()  # for the system's own error
    with _checked(path):
        try:
            with reading(path) as database:
                version, stored = _read_database(database)
        except sqlite3.DatabaseError as error:
            if error.sqlite_errorcode != sqlite3.SQLITE_NOTADB:
                raise
            version, stored = format1.version_and_content(path.read_bytes())
    return _if_readable(version, stored, path)


def _read_database(database: sqlite3.Connection) -> tuple[int, Stored | None]:
    database.execute("BEGIN")  # one moment of a run that goes on
    if database.execute("PRAGMA application_id").fetchone()[0] != _APPLICATION:
        raise ValueError("it has no mark of fastq's")
    if (version := database.execute("PRAGMA user_version").fetchone()[0]) not in READABLE:
        return version, None
    entries = database.execute("SELECT * FROM header").fetchall()
    parts = sorted(database.execute("SELECT * FROM arrays"))
    blocks = sorted(
        row for name in _ROW_TABLES for row in database.execute(f"SELECT * FROM {name}")
    )
    database.execute("COMMIT")

    if any(zlib.crc32(text.encode()) != crc for _, text, crc in entries):
        raise ValueError("its header fails its checksum")
    header = {key: json.loads(text) for key, text, _ in entries}
    arrays = {
        name: unpack(kind, json.loads(shape), [row[-1] for row in parts if row[0] == name])
        for name, part, kind, shape, _ in parts
        if part == 0
    }
    last_counted, width = header.pop("counted"), header.pop("row_width")
    content, notes, counted = bytearray(), Notes(), 0
    for number, _, records, texts, crc in blocks:
        if zlib.crc32(texts.encode(), zlib.crc32(records)) != crc:
            if number == blocks[-1][0] > last_counted:
                header["is_torn"] = True  # that write alone is lost
                break
            raise ValueError("its evaluations fail their checksum")
        if texts != "{}":
            rows = np.frombuffer(records, "<f8").reshape(-1, width).copy()
            now = {int(code): notes.code(note) for code, note in from_text(texts).items()}
            rows[:, REASON] = [now.get(code, 0) for code in rows[:, REASON].tolist()]
            records = rows.tobytes()
        content += records
        counted += len(records) // (8 * width) * (number <= last_counted)
    rows = np.frombuffer(content, "<f8").reshape(-1, width)
    stored = Stored(header, arrays, rows, np.arange(len(rows)) < counted, notes.listed)
    return version, in_order(stored)


def to_state(stored: Stored) -> dict[str, Any]:
    """For a pickle. It is made of Python's own types, so that no later change can break it."""
    arrays = stored.arrays | {"rows": stored.rows, "counted": stored.counted.astype(np.int64)}
    return {
        "fastq_format": FORMAT,
        "header": json.dumps(stored.header),
        "arrays": {name: (a.dtype.kind, a.shape, [*pack(a)]) for name, a in arrays.items()},
        "reasons": to_text(stored.reasons),
    }


def from_state(state: bytes | dict[str, Any], name: str) -> Stored:
    with _checked(name):
        if isinstance(state, bytes):
            version, stored = format1.version_and_content(state)
        elif (version := state["fastq_format"]) in READABLE:
            arrays = {key: unpack(*packed) for key, packed in state["arrays"].items()}
            rows, counted = arrays.pop("rows"), arrays.pop("counted") > 0
            notes = state["reasons"] if version == 2 else from_text(state["reasons"])
            stored = Stored(json.loads(state["header"]), arrays, rows, counted, notes)
        else:
            stored = None
    return _if_readable(version, stored, name)


@contextlib.contextmanager
def _checked(name: Any) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # damage can show in any way
        if isinstance(error, TimeoutError) or code_of(error) in _PASSING:
            raise OSError(f"{name} cannot be read at present: {error}") from error
        raise ValueError(
            f"{name} is damaged or is not a fastq checkpoint ({error}). It was left as it is."
        ) from error


def _if_readable(version: int, stored: Stored | None, name: Any) -> Stored:
    if stored is None:
        raise ValueError(
            f"{name} has checkpoint format {version}, and this version of fastq reads up to "
            f"{FORMAT}. Upgrade fastq. The file was left as it is."
        )
    return stored
