"""The file that holds a run. docs/pipelines.md describes the format."""

import contextlib
import io
import json
import os
import secrets
import zipfile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .journal import Entries

FORMAT = 1
_BLOCKS = ("gate", "state", "latest")


class Stored(NamedTuple):
    header: dict[str, Any]
    gate: np.ndarray  # this and `state` are the run at a step boundary
    state: np.ndarray
    latest: np.ndarray  # the gate at the moment of saving
    journal: Entries  # the evaluations in between


def to_bytes(stored: Stored) -> bytes:
    arrays = {name: getattr(stored, name) for name in _BLOCKS} | stored.journal._asdict()
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("header.json", json.dumps({"fastq_format": FORMAT} | stored.header))
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.save(member, array, allow_pickle=False)
    return buffer.getvalue()


def from_bytes(content: bytes, name: Any) -> Stored:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            header = json.loads(archive.read("header.json"))
            version = int(header["fastq_format"])
            if version <= FORMAT:
                arrays = [
                    np.load(io.BytesIO(archive.read(f"{member}.npy")), allow_pickle=False)
                    for member in (*_BLOCKS, *Entries._fields)
                ]
    except Exception as error:  # damage can show in any way
        raise ValueError(
            f"{name} is damaged or is not a fastq checkpoint ({error}). It was left as it is."
        ) from error
    if version > FORMAT:
        raise ValueError(
            f"{name} has checkpoint format {version}, which is newer than the {FORMAT} that this "
            "version of fastq reads. Upgrade fastq. The file was left as it is."
        )
    return Stored(header, arrays[0], arrays[1], arrays[2], Entries(*arrays[3:]))


def write(path: Path, stored: Stored) -> None:
    """Replace the file in one step, so that it is whole whenever the process ends."""
    content = to_bytes(stored)
    temporary = path.with_name(f".{path.name}.{secrets.token_hex(4)}.tmp")
    try:
        with open(temporary, "xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        os.replace(temporary, path)
    finally:
        with contextlib.suppress(OSError):
            temporary.unlink()


def read(path: Path) -> Stored:
    return from_bytes(path.read_bytes(), path)
