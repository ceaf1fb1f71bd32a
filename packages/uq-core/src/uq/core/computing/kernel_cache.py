"""Numba's disk cache, changed so that a damaged cache only causes a new compilation.

Numba raises for a file that is cut off or cannot be written, and runs damaged machine code as it
finds it. It also loads its whole compiler before a cached kernel. It has no public hook for any of
that, so these classes extend its own.
"""

import functools
import hashlib
import logging
import pickle
from collections.abc import Callable
from pathlib import Path
from typing import Any

try:
    from numba.core.caching import FunctionCache, IndexDataCacheFile
except ImportError:  # Numba is an extra of this package. Without it, nothing is compiled.
    FunctionCache = IndexDataCacheFile = object

_DIGEST_BYTES = hashlib.sha256().digest_size
# Up to this version of Numba, the toolkit's kernels are known to need only its runtime.
_NEWEST_CHECKED_NUMBA = (0, 68)


class KernelCache(FunctionCache):  # type: ignore[misc]
    """The cache of one kernel. What cannot be loaded counts as absent."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._needs_only_runtime = _needs_only_runtime(function)
        self._cache_file = _CheckedFiles(
            self.cache_path, self._impl.filename_base, self._impl.locator.get_source_stamp()
        )

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Return the compiled kernel, or None if it must be compiled."""
        try:
            if self._needs_only_runtime:
                return self._load_without_compiler(signature, context)
            return super().load_overload(signature, context)
        except Exception:  # Rebuilding a kernel may raise anything.
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        """Write the compiled kernel, unless the disk is full or read-only."""
        try:
            super().save_overload(signature, compiled)
        except OSError as error:
            _report_once(error.strerror or type(error).__name__)

    def _load_without_compiler(self, signature: Any, context: Any) -> Any:
        """Load a kernel without the compiler's tables, which take a quarter of a second."""
        from numba.core.runtime import rtsys

        rtsys.initialize(context)
        return self._load_overload(signature, context)


class _CheckedFiles(IndexDataCacheFile):  # type: ignore[misc]
    """Index and data files that end in a digest, which Numba's own reading ignores."""

    def save(self, key: Any, data: Any) -> None:
        super().save(key, (self._label(key), data))

    def load(self, key: Any) -> Any:
        label, data = super().load(key) or (None, None)
        # Numba writes the index first. If the disk then fills up, the index points at the data
        # file of an older source or of other argument types.
        return data if label == self._label(key) else None

    def _label(self, key: Any) -> tuple[Any, ...]:
        return self._version, self._source_stamp, key

    def _dump(self, value: Any) -> bytes:
        content: bytes = super()._dump(value)
        return content + hashlib.sha256(content).digest()

    def _load_index(self) -> Any:
        version = pickle.dumps(self._version, protocol=-1)
        return super()._load_index() if _is_intact(self._index_path, version) else {}

    def _load_data(self, name: str) -> Any:
        return super()._load_data(name) if _is_intact(self._data_path(name)) else None


def _needs_only_runtime(function: Callable[..., Any]) -> bool:
    """Tell whether a kernel is the toolkit's own. Another may use hashing, which needs more."""
    from numba import version_info

    is_own = function.__module__.startswith("uq.")
    return is_own and version_info.short <= _NEWEST_CHECKED_NUMBA


def _is_intact(path: str, prefix: bytes = b"") -> bool:
    """Tell whether a file holds the prefix, some content, and the digest of that content."""
    try:
        data = Path(path).read_bytes()
    except OSError:
        return False
    content, digest = data[len(prefix) : -_DIGEST_BYTES], data[-_DIGEST_BYTES:]
    return data.startswith(prefix) and hashlib.sha256(content).digest() == digest


@functools.cache
def _report_once(reason: str) -> None:
    logging.getLogger("uq").warning(
        "uq: the compiled kernels cannot be cached (%s), so the next run compiles them again. "
        "Set NUMBA_CACHE_DIR to a writable folder with free space.",
        reason,
    )
