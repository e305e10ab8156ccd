"""A disk cache for compiled kernels that is never stale and never required.

numba's own cache looks only at the file that defines a kernel, ignores `NUMBA_BOUNDSCHECK`, and raises
where nothing is writable.
"""

import hashlib
import os
import re
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from numba.core import caching, config

from wvtool.compile_notice import announce_compilation

_IMPORT = re.compile(rb"^from (wvtool[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


@cache
def cache_directory() -> Path | None:
    """The first writable place for compiled kernels, if there is one."""
    chosen = os.environ.get("WVTOOL_CACHE_DIR") or config.CACHE_DIR
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    places = (
        [Path(chosen)] if chosen else [Path(__file__).parent / "__pycache__", Path(user_cache) / "wvtool"]
    )
    for place in places:
        directory = place / ("kernels-checked" if config.BOUNDSCHECK else "kernels")
        with suppress(OSError):
            directory.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=directory).close()
            return directory
    return None


@cache
def _source(module: str) -> bytes:
    file = getattr(sys.modules.get(module), "__file__", None)
    return Path(file).read_bytes() if file else b""


@cache
def source_stamp(module: str) -> str:
    """A hash of `module` and of every wvtool module that it imports, directly or not."""
    reached, waiting = set(), [module]
    while waiting:
        name = waiting.pop()
        if name in reached or name not in sys.modules:
            continue
        reached.add(name)
        for package, members in _IMPORT.findall(_source(name)):
            waiting.append(package.decode())
            waiting += [f"{package.decode()}.{member}" for member in re.findall(r"\w+", members.decode())]
    return hashlib.sha256(b"".join(_source(name) for name in sorted(reached))).hexdigest()


class _Locator(caching._CacheLocator):
    def __init__(self, function: Callable[..., Any], file: str) -> None:
        self._module = function.__module__
        self._py_file = file

    @classmethod
    def from_function(cls, function: Callable[..., Any], file: str) -> "_Locator":
        return cls(function, file)

    def get_cache_path(self) -> str:
        return str(cache_directory())

    def get_source_stamp(self) -> str:
        return source_stamp(self._module)

    def get_disambiguator(self) -> str:
        # In the file's name, so that two versions sharing a folder never read each other's index.
        return source_stamp(self._module)[:16]


class _Storage(caching.CompileResultCacheImpl):
    _locator_classes = (_Locator,)


class KernelCache(caching.FunctionCache):
    """Treats a damaged or unwritable cache as an empty one, and announces each miss."""

    _impl_class = _Storage

    def load_overload(self, signature: Any, context: Any) -> Any:
        if cache_directory() is not None:
            with suppress(Exception):
                if (compiled := super().load_overload(signature, context)) is not None:
                    return compiled
        announce_compilation()
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if cache_directory() is not None:
            with suppress(Exception):
                super().save_overload(signature, compiled)
