"""A disk cache for kernels that is keyed on all of their sources.

numba stamps a cached function with its own file alone, so a changed callee would leave stale
code running. A cache that cannot be read or written only costs a compilation.
"""

import contextlib
import functools
import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from numba.core import caching, config
from numba.core.runtime import rtsys

_KERNELS = Path(__file__).resolve().parents[1]


@functools.cache
def _digest(folder: Path) -> bytes:
    digest = hashlib.sha256()
    for source in sorted(folder.rglob("*.py")):
        digest.update(source.relative_to(folder).as_posix().encode() + source.read_bytes())
    return digest.digest()


class _WholeFolder:
    """Stamps a function with kernels/ and, if it lives elsewhere, with its own folder too."""

    _py_file: str

    def get_source_stamp(self) -> tuple[bytes, bytes]:
        return _digest(_KERNELS), _digest(Path(self._py_file).resolve().parent)

    def get_disambiguator(self) -> str:
        return "checked" if config.BOUNDSCHECK else "plain"


class _UserProvided(_WholeFolder, caching.UserProvidedCacheLocator):
    pass


class _InTree(_WholeFolder, caching.InTreeCacheLocator):
    pass


class _UserWide(_WholeFolder, caching.UserWideCacheLocator):
    pass


class _ReadOnly(_InTree):
    """The last resort: reads what was compiled before the install became read-only."""

    def ensure_cache_path(self) -> None:
        pass


class _Storage(caching.CompileResultCacheImpl):
    _locator_classes = (_UserProvided, _InTree, _UserWide, _ReadOnly)


class KernelCache(caching.FunctionCache):
    """The cache of one kernel."""

    _impl_class = _Storage

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        # numba would first load its whole library of implementations, which takes longer than
        # the rest of a short run and which finished machine code does not need.
        rtsys.initialize(target_context)
        try:
            return self._load_overload(sig, target_context)
        except Exception:  # a damaged file can fail to unpickle in any way
            with contextlib.suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with contextlib.suppress(OSError):
            self._save_overload(sig, data)

    def _index_key(self, sig: Any, codegen: Any) -> tuple[Any, ...]:
        # A closure is told apart by its name; what it closes over is covered by the stamp.
        return sig, codegen.magic_tuple()


def open_cache(function: Callable[..., Any]) -> Any:
    """The cache for `function`, or one that keeps nothing if its source is not a file."""
    try:
        return KernelCache(function)
    except RuntimeError:
        return caching.NullCache()
