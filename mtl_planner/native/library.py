"""Call compiled functions with named arrays. `call.hpp` is the other side.

The libraries are plain C++ behind ctypes, so they depend on no version of Python or numpy, and
other threads run during a call. Installing the package builds them. A library whose source has
changed since is built again on first use, into the user's cache.
"""

from __future__ import annotations

import ctypes
import os
import platform
import weakref
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from mtl_planner.native import compiler

Arrays = dict[str, np.ndarray]

_TYPES = {b'b': np.uint8, b'i': np.int32, b'l': np.int64, b'd': np.float64}
_CODES = {np.dtype(kind): code for code, kind in _TYPES.items()}
_OUT_OF_MEMORY = b'std::bad_alloc'
_VERSIONS_KEPT = 5  # of each library in the user's cache, which several checkouts may share


class _Array(ctypes.Structure):
    _fields_ = (
        ('name', ctypes.c_char_p),
        ('type', ctypes.c_char),
        ('data', ctypes.c_void_p),
        ('size', ctypes.c_int64),
    )


class _Call(ctypes.Structure):
    _fields_ = (
        ('arguments', ctypes.POINTER(_Array)),
        ('argument_count', ctypes.c_int64),
        ('results', ctypes.POINTER(_Array)),
        ('result_count', ctypes.c_int64),
        ('error', ctypes.c_char_p),
        ('storage', ctypes.c_void_p),
    )


def call(source: str, function: str, /, **arguments: Any) -> Arrays:
    """Call a function of a `.cpp` file, which is named by its path within the package.

    Arguments are numbers or arrays, and arrive flattened. Results are flat arrays.
    """
    library = _load(source)
    arrays = {name.encode(): _plain(value) for name, value in arguments.items()}
    rows = [_Array(name, _CODES[x.dtype], x.ctypes.data, x.size) for name, x in arrays.items()]
    table = (_Array * len(rows))(*rows)
    frame = _Call(table, len(table))
    try:
        getattr(library, function)(ctypes.byref(frame))
        if frame.error:
            kind = MemoryError if frame.error == _OUT_OF_MEMORY else RuntimeError
            raise kind(f'{source}: {function}: {frame.error.decode()}')
        return {x.name.decode(): _copied(x) for x in frame.results[: frame.result_count]}
    finally:
        library.release_call(ctypes.byref(frame))


class Instance:
    """A C++ object that lives as long as this one. `constructor` hands it over with `keep`."""

    def __init__(self, source: str, constructor: str, /, **arguments: Any) -> None:
        self._source = source
        self._address = call(source, constructor, **arguments)['self']
        weakref.finalize(self, call, source, 'release_instance', self=self._address)

    def call(self, function: str, /, **arguments: Any) -> Arrays:
        return call(self._source, function, self=self._address, **arguments)


def load_all() -> None:
    """Load every library now, so that no plan has to wait for one.

    Raises:
        CompilerError: if some library is stale and cannot be built. The others are loaded.
    """
    names = [source.relative_to(compiler.PACKAGE).as_posix() for source in compiler.sources()]
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        loading = [pool.submit(_load, name) for name in names]
    for each in loading:
        each.result()


def _plain(value: Any) -> np.ndarray:
    array = np.ascontiguousarray(value)
    if array.dtype == bool:
        return array.view(np.uint8)
    if array.dtype in _CODES:
        return array
    return array.astype(np.int64 if array.dtype.kind in 'iu' else np.float64)


def _copied(result: _Array) -> np.ndarray:
    array = np.empty(result.size, _TYPES[result.type])
    ctypes.memmove(array.ctypes.data, result.data, array.nbytes)
    return array


@cache
def _load(name: str) -> ctypes.CDLL:
    source = compiler.PACKAGE / name
    installed = compiler.INSTALLED / (compiler.library_name(source) + compiler.SUFFIX)
    if compiler.is_current(installed, source):
        with suppress(OSError):  # it may have been built on another system, in a shared checkout
            return ctypes.CDLL(str(installed))
    return ctypes.CDLL(str(_from_cache(source)))


def _from_cache(source: Path) -> Path:
    """Return a library in the user's cache. Building a new version there drops the oldest."""
    caches = Path(os.environ.get('XDG_CACHE_HOME') or Path.home() / '.cache')
    folder = caches / 'mtl_planner' / platform.machine() / compiler.library_name(source)
    library = folder / f'{compiler.digest(source)}.so'
    if not library.exists():
        compiler.build(source, library)
        with suppress(OSError):  # another process may be tidying too
            for old in sorted(folder.glob('*.so'), key=os.path.getmtime)[:-_VERSIONS_KEPT]:
                old.unlink()
    return library
