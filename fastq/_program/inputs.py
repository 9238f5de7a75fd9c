"""What goes into an evaluation's folder."""

import hashlib
import os
import shutil
import stat
from collections import Counter
from collections.abc import Mapping
from pathlib import Path, PureWindowsPath
from typing import Any, NamedTuple

from .._checks import as_path, shown
from .._text.decoding import encoding_of
from .errors import SetupError
from .placeholders import Filler

#: What we write there ourselves.
STDOUT, STDERR, RECORD = "stdout.log", "stderr.log", "fastq.json"


def inner_name(what: str, name: Any) -> str:
    """A file's name within a folder. One outside would be shared by all the evaluations."""
    if not isinstance(name, (str, os.PathLike)):
        raise TypeError(f"{what} must be the name of a file; got {shown(name)}")
    path = PureWindowsPath(name)  # which knows both kinds of slash
    if path.anchor or ".." in path.parts or not path.parts:
        raise ValueError(f"{what} must be a name inside the evaluation's folder; got {name!r}")
    return path.as_posix()


def _existing(what: str, given: Any) -> Path:
    if not (path := as_path(what, given)).exists():
        raise FileNotFoundError(f"{what}: there is no file {path}")
    return path


class Template(NamedTuple):
    """It is read once, so that editing it does not change a run that is under way."""

    path: Path
    text: str
    encoding: str
    mode: int

    @classmethod
    def read(cls, path: Path) -> "Template":
        content = path.read_bytes()
        encoding = encoding_of(content)
        try:
            is_exact = content.decode(encoding).encode(encoding) == content
        except UnicodeError:
            is_exact = False
        encoding = encoding if is_exact else "latin-1"  # in which any bytes come back as they were
        return cls(path, content.decode(encoding), encoding, stat.S_IMODE(path.stat().st_mode))

    def filled(self, filler: Filler) -> bytes:
        try:
            return filler.fill(self.text, str(self.path)).encode(self.encoding)
        except UnicodeEncodeError as error:
            raise SetupError(
                f"{self.path} is in {self.encoding}, which lacks the {error.object[error.start]!r} "
                "of a label; save it as UTF-8"
            ) from None


class Inputs:
    """The templates and the files to copy, each by the name that it gets."""

    def __init__(self, templates: Any, files: Any) -> None:
        if not isinstance(templates, Mapping | None):
            raise TypeError(
                "templates must map the name to write to the template's path, as "
                f"{{'job.inp': 'job.tmpl'}}; got {shown(templates)}"
            )
        self.templates = {
            inner_name("each key of templates", name): Template.read(_existing("templates", path))
            for name, path in (templates or {}).items()
        }
        files = [files] if isinstance(files, (str, os.PathLike)) else list(files)
        sources = [_existing("files", path) for path in files]
        names = [Path(os.path.abspath(path)).name for path in files]  # a link keeps its own
        self.files = dict(zip(names, sources))
        for name, count in Counter([*self.templates, *names, STDOUT, STDERR, RECORD]).items():
            if count > 1:
                raise ValueError(f"two files in the evaluation's folder would be called {name}")

    def provides(self, name: str) -> bool:
        """Whether a relative path will exist in the folder."""
        path = Path(name)
        return path.as_posix() in self.templates or self.source_of(path) is not None

    def source_of(self, name: Path) -> Path | None:
        """The file that is copied to a relative path."""
        if not name.parts or name.parts[0] not in self.files:
            return None
        source = self.files[name.parts[0]].joinpath(*name.parts[1:])
        return source if source.exists() else None

    def filled(self, filler: Filler) -> dict[str, bytes]:
        return {name: template.filled(filler) for name, template in self.templates.items()}

    def write(self, folder: Path, filled: Mapping[str, bytes]) -> None:
        """Copies, since a program that changes a linked file would change it for all."""
        for name, source in self.files.items():
            if not source.exists():
                raise SetupError(f"files: there is no file {source}")
            (shutil.copytree if source.is_dir() else shutil.copy2)(source, folder / name)
        for name, content in filled.items():
            path = folder / name
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)
            if self.templates[name].mode & stat.S_IXUSR:
                path.chmod(path.stat().st_mode | stat.S_IXUSR)

    def digests(self) -> dict[str, str]:
        """Of the contents, so that they are the same wherever the files are moved."""
        found = {
            name: hashlib.sha256(template.text.replace("\r\n", "\n").encode())
            for name, template in self.templates.items()
        }
        for name, source in self.files.items():
            found[name] = hashlib.sha256()
            for path in sorted(source.rglob("*")) if source.is_dir() else [source]:
                if path.is_file() and "__pycache__" not in path.parts:
                    with path.open("rb") as file:
                        found[name].update(hashlib.file_digest(file, "sha256").digest())
        return {name: digest.hexdigest()[:16] for name, digest in found.items()}
