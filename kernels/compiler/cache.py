"""A disk cache for kernels, in which a file's name says whose machine code it holds.

numba stamps a cached function with its own source file alone, and finds it through an index that
is written apart from the code. Here there is no index: the name is a digest of every source, and
of the versions, the processor, the settings and the signature. A file is whole or is ignored, and
a cache that cannot be read or written only costs a compilation.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import re
import sys
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any

import llvmlite
import numba
from numba import config

from .versions import USES_PIPELINE

_KERNELS = Path(__file__).resolve().parents[1]
_SETTINGS = ("BOUNDSCHECK", "OPT", "LOOP_VECTORIZE", "SLP_VECTORIZE", "DEBUGINFO_DEFAULT")
_CHECKSUM_BYTES = hashlib.sha256().digest_size


def _digest(*parts: Any) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]  # Windows limits a path's length


def _read_sources(place: Path) -> str:
    """A digest of a source file, or of all those below a folder."""
    digest = hashlib.sha256()
    for source in sorted(place.rglob("*.py")) if place.is_dir() else [place]:
        with contextlib.suppress(OSError):  # an editor's lock file may be a dangling link
            digest.update(source.relative_to(place).as_posix().encode() + source.read_bytes())
    return digest.hexdigest()


_sources_as_imported = functools.cache(_read_sources)
_sources_as_imported(_KERNELS)


@functools.cache
def _sources_of(file: str, module_file: str) -> dict[Path, str] | None:
    """What a function's machine code is made from: kernels/ and, for a function that lives
    elsewhere, its own folder and module. None if that cannot be read."""
    own, module = Path(file).resolve(), Path(module_file).resolve()
    if not (own.suffix == ".py" and os.path.isfile(own)):
        return None
    outside = [place for place in (own.parent, module) if not place.is_relative_to(_KERNELS)]
    return {place: _sources_as_imported(place) for place in (_KERNELS, *outside)}


class KernelCache:
    """The cache of one kernel, with the methods that numba's dispatcher calls."""

    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        self._options = options
        self._function, file = function, function.__code__.co_filename
        self._sources = _sources_of(file, function.__globals__.get("__file__") or file)
        if "<" in function.__qualname__:  # a closure or a lambda, which its name does not identify
            self._sources = None

    @functools.cached_property
    def _folders(self) -> list[Path]:
        """Where to look. The first, which is written to, is where numba's settings say."""
        from numba.core.caching import CompileResultCacheImpl

        in_tree = Path(self._function.__code__.co_filename).with_name("__pycache__")
        try:
            chosen = Path(CompileResultCacheImpl(self._function).locator.get_cache_path())
        except RuntimeError:  # nowhere is writable
            return [in_tree]
        return [chosen] if config.CACHE_DIR else [chosen, in_tree]

    @property
    def cache_path(self) -> str:
        return str(self._folders[0])

    def _name(self, sig: Any, context: Any) -> tuple[str, str, str]:
        """The three parts of a file's name: which kernel, from which sources, built how."""
        assert self._sources is not None
        module, name = self._function.__module__, self._function.__qualname__
        kernel = re.sub(r"\W", "_", name[-24:], flags=re.ASCII) + "." + _digest(module, name)[:8]
        versions = sys.version, numba.__version__, llvmlite.__version__, USES_PIPELINE
        settings = [getattr(config, setting, None) for setting in _SETTINGS]
        settings += [(k, sorted(v) if isinstance(v, set) else v) for k, v in self._options.items()]
        build = _digest(module, name, sig, versions, settings, context.codegen().magic_tuple())
        return kernel, _digest(*self._sources.values()), build

    def load_overload(self, sig: Any, context: Any) -> Any:
        with contextlib.suppress(Exception):  # whatever goes wrong, compiling is the remedy
            if self._sources is not None:
                name = "-".join(self._name(sig, context)) + ".nbc"
                for folder in self._folders:
                    if (saved := _read(folder / name)) is not None:
                        return _rebuild(saved, context)
        return None

    def save_overload(self, sig: Any, compiled: Any) -> None:
        with contextlib.suppress(Exception):
            if self._sources is None or compiled.library.has_dynamic_globals:
                return
            if any(_read_sources(place) != digest for place, digest in self._sources.items()):
                return  # edited or upgraded under this process, which may hold some of each
            kernel, sources, build = self._name(sig, compiled.target_context)
            for file in self._folders[0].glob(f"{kernel}-*"):
                if not file.name.startswith(f"{kernel}-{sources}-"):
                    with contextlib.suppress(OSError):
                        file.unlink()
            _write(self._folders[0] / f"{kernel}-{sources}-{build}.nbc", compiled)

    def flush(self) -> None:
        """For `recompile`, after which the sources may no longer say what the code is."""
        self._sources = None


def _checksum(file: Path, saved: bytes) -> bytes:
    return hashlib.sha256(file.name.encode() + saved).digest()


def _read(file: Path) -> bytes | None:
    try:
        contents = file.read_bytes()
    except OSError:
        return None
    saved = contents[_CHECKSUM_BYTES:]
    return saved if contents[:_CHECKSUM_BYTES] == _checksum(file, saved) else None


def _write(file: Path, compiled: Any) -> None:
    from numba.core.serialize import dumps

    saved, temporary = dumps(compiled._reduce()), file.with_suffix(f".{uuid.uuid4().hex[:8]}")
    try:
        temporary.write_bytes(_checksum(file, saved) + saved)
        temporary.replace(file)
    finally:
        temporary.unlink(missing_ok=True)


def _rebuild(saved: bytes, context: Any) -> Any:
    from numba.core.compiler import CompileResult
    from numba.core.runtime import rtsys

    if USES_PIPELINE:
        # A refresh loads numba's whole library of implementations, which takes longer than the
        # rest of a short run and which finished machine code does not need.
        rtsys.initialize(context)
    else:
        context.refresh()
    return CompileResult._rebuild(context, *pickle.loads(saved))
