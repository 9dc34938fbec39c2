"""Which libraries there are, and how they are compiled. setup.py reads this file too."""

from __future__ import annotations

import hashlib
from pathlib import Path

PACKAGE = Path(__file__).absolute().parents[1]
# Without contraction, sums round as numpy's do on every processor.
FLAGS = ['-std=c++17', '-O2', '-g0', '-pthread', '-fvisibility=hidden', '-ffp-contract=off']


def sources() -> list[Path]:
    """Return the C++ files. Each becomes a library of its own."""
    return sorted(PACKAGE.rglob('*.cpp'))


def library_name(source: Path) -> str:
    """Name a library after its text, so that one built from older text is never loaded."""
    digest = hashlib.sha256(' '.join(FLAGS).encode())
    for file in sorted(_with_headers(source), key=lambda file: file.name):
        digest.update(file.read_bytes())
    return f'_{source.stem}_{digest.hexdigest()[:12]}'


def _with_headers(file: Path) -> set[Path]:
    lines = file.read_text(encoding='utf-8').splitlines()
    headers = [PACKAGE / line.split('"')[1] for line in lines if line.startswith('#include "')]
    return {file}.union(*map(_with_headers, headers))
