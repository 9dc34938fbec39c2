"""Decode a text file whatever editor wrote it."""

import codecs
import re
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from mtl_planner import limits
from mtl_planner.errors import InputError, shown

_MARKS = (
    (codecs.BOM_UTF32_LE, 'utf-32'),
    (codecs.BOM_UTF32_BE, 'utf-32'),
    (codecs.BOM_UTF16_LE, 'utf-16'),
    (codecs.BOM_UTF16_BE, 'utf-16'),
)


@contextmanager
def opened(path: Path) -> Iterator[BinaryIO]:
    """Open a regular file, or say why it cannot be read."""
    try:
        if not stat.S_ISREG(path.stat().st_mode):  # reading a pipe or a device may never end
            raise OSError(0, 'it is not a regular file')
        file = path.open('rb')
    except OSError as error:
        raise InputError(f'{str(path)[:300]}: cannot be read: {error.strerror}') from None
    except ValueError:
        raise InputError(f'{shown(path)} is not a valid file name') from None
    with file:
        yield file


def read_text(path: Path) -> str:
    """Return a file's text with plain line ends and plain spaces."""
    with opened(path) as file:
        limits.require(path.stat().st_size, limits.YAML_BYTES, f'{path}: bytes in the file')
        data = file.read()
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), 'utf-8')
    if encoding == 'utf-8' and len(data) > 1 and 0 in data[:2]:
        encoding = 'utf-16-be' if data[0] == 0 else 'utf-16-le'
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b'\n', 0, error.start) + 1
        raise InputError(
            f'{path}: line {line}: byte 0x{data[error.start]:02x} is not valid '
            f'{encoding.upper()}. Save the file as UTF-8'
        ) from None
    text = re.sub('\r{1,2}\n|[\r\x85\u2028\u2029]', '\n', text)
    text = re.sub('[\ufeff\u200b\u2060]', '', text).rstrip('\x1a')
    return re.sub('[\xa0\u2000-\u200a\u202f\u3000]', ' ', text).expandtabs(4)
