"""Call compiled functions with named arrays. `call.hpp` is the other side.

The libraries are plain C++ behind ctypes, so they depend on no version of Python or numpy, and
other threads run during a call. Installing the package builds them. A library whose source has
changed since is built again on first use, into the user's cache.
"""

from __future__ import annotations

import ctypes
import os
import shlex
import subprocess
import tempfile
import weakref
from functools import cache
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path
from typing import Any

import numpy as np

from mtl_planner.native.sources import FLAGS, PACKAGE, library_name, sources

Arrays = dict[str, np.ndarray]

_TYPES = {b'b': np.uint8, b'i': np.int32, b'l': np.int64, b'd': np.float64}
_CODES = {np.dtype(kind): code for code, kind in _TYPES.items()}
_OUT_OF_MEMORY = b'std::bad_alloc'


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
    table = (_Array * len(arrays))(
        *((name, _CODES[x.dtype], x.ctypes.data, x.size) for name, x in arrays.items())
    )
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
    """Load every library now, so that no plan has to wait for one."""
    for source in sources():
        _load(source.relative_to(PACKAGE).as_posix())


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
def _load(source: str) -> ctypes.CDLL:
    name = library_name(PACKAGE / source)
    for suffix in EXTENSION_SUFFIXES:
        if (installed := PACKAGE / 'native' / (name + suffix)).exists():
            return ctypes.CDLL(str(installed))
    caches = Path(os.environ.get('XDG_CACHE_HOME') or Path.home() / '.cache')
    if not (cached := caches / 'mtl_planner' / f'{name}.so').exists():
        _compile(PACKAGE / source, cached)
    return ctypes.CDLL(str(cached))


def _compile(source: Path, library: Path) -> None:
    compiler = shlex.split(os.environ.get('CXX', 'c++'))
    try:
        library.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=library.parent) as folder:
            draft = Path(folder) / library.name  # another process may be at the same work
            command = [*compiler, *FLAGS, '-shared', '-fPIC', f'-I{PACKAGE}', source, '-o', draft]
            subprocess.run(command, check=True, capture_output=True, text=True)
            draft.replace(library)
    except (OSError, subprocess.CalledProcessError) as error:
        raise RuntimeError(
            f'{source.name} was not compiled when mtl_planner was installed, and cannot be now. '
            'Install a C++ compiler (on Ubuntu: sudo apt install g++), and then mtl_planner again.'
            f'\n{getattr(error, "stderr", error)}'
        ) from error
