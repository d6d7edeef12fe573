"""numba's cache of compiled code, made safe against a full disk and damaged files."""

from __future__ import annotations

import hashlib
import pickle
from contextlib import suppress
from typing import Any

from numba.core.caching import FunctionCache
from numba.core.serialize import dumps


class ForgivingCache(FunctionCache):
    """A cache that treats any failure as a missing entry, so that the function is compiled anew."""

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        self._cache_file = _SealedFiles(self._cache_file, self._impl.locator.get_source_stamp())

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # damage surfaces in pickle and LLVM in many forms
            with suppress(OSError):
                self.flush()  # or a damaged index would stop every later save
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):
            super().save_overload(sig, data)


class _SealedFiles:
    """numba's cache files, with a checksum of each entry's machine code, signature and source.

    Without it numba would run damaged code. It also writes its index before the code, so on a full
    disk the index can point to code for an earlier version of the source, or for another processor.
    """

    def __init__(self, files: Any, source_stamp: Any) -> None:
        self._files, self._source_stamp = files, source_stamp

    def flush(self) -> None:
        self._files.flush()

    def save(self, key: Any, data: Any) -> None:
        code = dumps(data)
        self._files.save(key, (self._seal(key, code), code))

    def load(self, key: Any) -> Any:
        entry = self._files.load(key)
        if entry is None or entry[0] != self._seal(key, entry[1]):
            return None
        return pickle.loads(entry[1])

    def _seal(self, key: Any, code: bytes) -> str:
        return hashlib.sha256(repr((key, self._source_stamp)).encode() + code).hexdigest()
