"""Compile each C++ file of the package into a library of its own.

A library carries a digest of the text that it was built from, so a stale one is never taken for
current, and a current one is never built again. setup.py runs this file before any dependency is
installed, so it imports only the standard library. As a script, it builds the libraries in place.
"""

from __future__ import annotations

import hashlib
import os
import shlex
import shutil
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

PACKAGE = Path(__file__).absolute().parents[1]
INSTALLED = PACKAGE / 'native'  # the folder of the libraries
SUFFIX = '.abi3.so'  # what setuptools expects of a library that suits every Python
# Without contraction, sums round as numpy's do on every processor.
FLAGS = ['-std=c++17', '-O2', '-g0', '-pthread', '-fvisibility=hidden', '-ffp-contract=off']


class CompilerError(RuntimeError):
    """A library could not be built. The message says what to do."""


def sources() -> list[Path]:
    return sorted(PACKAGE.rglob('*.cpp'))


def library_name(source: Path) -> str:
    return '_' + '_'.join(source.relative_to(PACKAGE).with_suffix('').parts)


def digest(source: Path) -> str:
    """Sum up all that a library is built from."""
    total = hashlib.sha256(' '.join(FLAGS).encode())
    for file in sorted(_with_headers(source, set())):
        total.update(file.read_bytes())
    return total.hexdigest()[:16]


def is_current(library: Path, source: Path) -> bool:
    return library.exists() and digest(source).encode() in library.read_bytes()


def build_all(folder: Path) -> None:
    """Bring a folder's libraries up to date, several at once, and delete those with no source."""
    libraries = {source: folder / (library_name(source) + SUFFIX) for source in sources()}
    for orphan in set(folder.glob('_*.so')).difference(libraries.values()):
        orphan.unlink(missing_ok=True)
    stale = [source for source, library in libraries.items() if not is_current(library, source)]
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        list(pool.map(lambda source: build(source, libraries[source]), stale))


def build(source: Path, library: Path) -> None:
    """Compile one library, with the compiler that CXX names if it is set."""
    name = source.relative_to(PACKAGE.parent)
    compiler = shlex.split(os.environ.get('CXX') or 'c++')
    if not shutil.which(compiler[0]):
        raise CompilerError(
            f"{name} must be compiled, but the C++ compiler '{compiler[0]}' is not installed. "
            'Install one (on Ubuntu: sudo apt install g++), and then install mtl_planner again'
        )
    options = [*FLAGS, '-shared', '-fPIC', f'-I{PACKAGE}', f'-DSOURCE_DIGEST="{digest(source)}"']
    try:
        library.parent.mkdir(parents=True, exist_ok=True)
        # Another process may be at the same work, or be running the library that this replaces.
        with tempfile.TemporaryDirectory(dir=library.parent) as folder:
            draft = Path(folder) / library.name
            command = [*compiler, *options, str(source), '-o', str(draft)]
            subprocess.run(command, check=True, capture_output=True, errors='replace')
            draft.replace(library)
    except subprocess.CalledProcessError as error:
        raise CompilerError(f'{name} does not compile as C++17:\n{error.stderr}') from None
    except OSError as error:
        raise CompilerError(
            f'{name} must be compiled, but that failed: {error}. Install mtl_planner again'
        ) from error


def _with_headers(file: Path, found: set[Path]) -> set[Path]:
    """Add a file to those `found`, and the package's headers that it includes."""
    if file not in found and file.exists():  # the compiler will report one that is missing
        found.add(file)
        for line in file.read_text(encoding='utf-8').splitlines():
            if line.startswith('#include "'):
                _with_headers(PACKAGE / line.split('"')[1], found)
    return found


if __name__ == '__main__':
    try:
        build_all(INSTALLED)
    except CompilerError as error:
        sys.exit(str(error))
