"""numba's cache of one kernel, made safe: a file that is damaged or unwritable costs a compile."""

import fcntl
import hashlib
import io
import logging
import pickle
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from numba.core import caching

from chainplace_solver._cache_folders import folders

_log = logging.getLogger(__name__)
_log.addHandler(logging.NullHandler())

_CHECKSUM_BYTES = hashlib.sha256().digest_size


def cache_on_disk(compilable: Any, function: Callable[..., Any]) -> None:
    """Use in place of `cache=True`, on the dispatcher or C callback of `function`."""
    compilable._cache = cache = _Cache(function)
    load_or_compile = compilable.compile

    def compile_and_unlock(*signature: object) -> Any:
        with cache.locks:
            return load_or_compile(*signature)

    compilable.compile = compile_and_unlock


class _Locator(caching.UserProvidedCacheLocator):  # type: ignore[misc]
    """Unlike numba's own, it accepts a folder that can only be read."""

    @classmethod
    def from_function(cls, function: Callable[..., Any], source: str) -> "_Locator":
        locator = cls(function, source)
        locator._cache_path = str(folders()[function.__module__.split(".")[1]])
        return locator


class _Serializer(caching.CompileResultCacheImpl):  # type: ignore[misc]
    _locator_classes = (_Locator,)


class _Cache(caching.FunctionCache):  # type: ignore[misc]
    _impl_class = _Serializer

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self.locks = ExitStack()
        name, stamp = self._impl.filename_base, self._impl.locator.get_source_stamp()
        self._cache_file = _Files(self.cache_path, name, stamp)
        self._lock_path = Path(self.cache_path, f"{name}.lock")
        self._fields = {"kernel": function.__name__, "cache": self.cache_path}

    def load_overload(self, signature: object, context: object) -> Any:
        """After a miss the kernel's lock is held, until numba has compiled and saved it."""
        if (loaded := super().load_overload(signature, context)) is not None:
            return loaded
        # Of processes that start together, one compiles and the others load its work.
        with suppress(OSError):
            fcntl.flock(self.locks.enter_context(self._lock_path.open("ab")), fcntl.LOCK_EX)
        if (loaded := super().load_overload(signature, context)) is None:
            _log.info("compiling", extra={"fields": self._fields})
        return loaded

    def save_overload(self, signature: object, compiled: object) -> None:
        try:
            super().save_overload(signature, compiled)
        except OSError as error:
            fields = {**self._fields, "cause": error.strerror}
            _log.warning(
                "cannot cache a kernel, so each start compiles it", extra={"fields": fields}
            )


class _Files(caching.IndexDataCacheFile):  # type: ignore[misc]
    """Each file ends with its checksum. Garbled machine code would load, and then crash."""

    def save(self, key: object, data: object) -> None:
        super().save(key, (key, data))

    def load(self, key: object) -> Any:
        # A rebuilt index can name a file that still holds the code for another processor.
        saved_key, data = super().load(key) or (None, None)
        return data if saved_key == key else None

    def _load_index(self) -> Any:
        return super()._load_index() if _read_intact(self._index_path) else {}

    def _load_data(self, name: str) -> Any:
        content = _read_intact(self._data_path(name))
        return pickle.loads(content) if content else None

    @contextmanager
    def _open_for_write(self, path: str) -> Iterator[io.BytesIO]:
        buffer = io.BytesIO()
        yield buffer
        content = buffer.getvalue()
        with super()._open_for_write(path) as file:
            file.write(content + hashlib.sha256(content).digest())  # pickle ignores what follows.


def _read_intact(path: str) -> bytes | None:
    try:
        whole = Path(path).read_bytes()
    except OSError:
        return None
    content, checksum = whole[:-_CHECKSUM_BYTES], whole[-_CHECKSUM_BYTES:]
    return content if hashlib.sha256(content).digest() == checksum else None
