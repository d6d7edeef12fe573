"""numba's cache on disk, made so that a full disk or a damaged file costs only time."""

import hashlib
import pickle
from contextlib import suppress
from typing import Any

from numba.core.caching import FunctionCache
from numba.core.serialize import dumps


class ForgivingCache(FunctionCache):
    """A cache in which any failure is a miss, so that the function is compiled afresh."""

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
    """Adds a checksum to each entry, of its machine code and of what that was compiled for.

    numba would run damaged code. It also writes its index first, so that on a full disk the index
    can come to name the code of an earlier version, or of another processor.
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
