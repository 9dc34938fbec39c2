"""Read a map's image as 8-bit grey."""

import io
import re
import warnings
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np
from PIL import Image

from mtl_planner import limits
from mtl_planner.errors import InputError, LimitError
from mtl_planner.io.text import opened

_GAP = rb'(?:\s|#[^\r\n]*[\r\n])+'
_PGM_HEADER = re.compile(rb'(?:\xef\xbb\xbf)?P([25])' + (_GAP + rb'(\d{1,12})') * 3 + rb'\s')
_HEADER_BYTES = 65_536
_FORMATS = ('PNG', 'BMP', 'PPM', 'JPEG', 'TIFF', 'GIF')


class Pixels(NamedTuple):
    """An image, as arrays [row, column] with the top row first."""

    grey: np.ndarray
    alpha: np.ndarray | None = None  # 255 is opaque
    colour: Image.Image | None = None  # unless it is plain grey

    def channel_sums(self) -> np.ndarray:
        """Return red + green + blue."""
        if self.colour is None:
            return 3 * self.grey.astype(np.uint16)
        return np.asarray(self.colour.convert('RGB')).sum(axis=2, dtype=np.uint16)


def read_image(path: Path) -> Pixels:
    """Read any image that a map may have."""
    with opened(path) as file:
        try:
            header = _PGM_HEADER.match(file.read(_HEADER_BYTES))
            return Pixels(_read_pgm(file, header)) if header else _read_with_pillow(file)
        except LimitError as error:
            raise LimitError(f'{path}: {error}') from None
        except Image.DecompressionBombError:
            limit = f'{limits.MAP_PIXELS:,}'
            raise LimitError(f'{path}: pixels in the image: past the limit of {limit}') from None
        except Image.UnidentifiedImageError:
            raise InputError(f'{path}: not a PGM, PNG, BMP, JPEG, TIFF or GIF image') from None
        except Exception as error:  # Pillow's decoders raise nearly every built-in type
            raise InputError(f'{path}: the image is damaged: {error}') from None


def _read_pgm(file: BinaryIO, header: re.Match[bytes]) -> np.ndarray:
    # The Pillow of Ubuntu 22.04 reads neither ASCII PGM nor an arbitrary white level.
    kind, width, height, white = map(int, header.groups())
    count = width * height
    limits.require(count, limits.MAP_PIXELS, 'pixels in the image')
    limits.require(file.seek(0, io.SEEK_END), 8 * limits.MAP_PIXELS, 'bytes in the file')
    file.seek(header.end())
    body = file.read()
    if not count or not 0 < white < 65536:
        raise ValueError(f'it is {width} by {height} pixels with white at {white}')
    if kind == 2:
        levels = _read_numbers(body)[:count]
    else:
        size = 1 if white < 256 else 2
        if header[0].endswith(b'\r') and len(body) == count * size + 1:
            body = body[1:]  # the header's last line ends in CRLF
        levels = np.frombuffer(body, f'>u{size}', min(count, len(body) // size))
    if len(levels) < count:
        raise ValueError(f'it ends after {len(levels)} of its {count} pixels')
    if levels.min() < 0 or levels.max() > white:
        raise ValueError(f'it has grey levels outside 0 to {white}')
    return _to_bytes(levels, white).reshape(height, width)


def _read_numbers(body: bytes) -> np.ndarray:
    text = re.sub(rb'#[^\r\n]*', b'', body).strip()
    if text.translate(None, b'0123456789 \t\r\n\f\v'):
        raise ValueError('its pixels are not all whole numbers')
    # Splitting would make a Python object of every pixel.
    return np.fromstring(text, np.int64, sep=' ')


def _read_with_pillow(file: BinaryIO) -> Pixels:
    file.seek(0)
    if file.read(2) in (b'P2', b'P5'):
        raise ValueError('its header must give the width, the height and the white level')
    with warnings.catch_warnings():
        warnings.simplefilter('ignore')  # its size warning comes before our refusal
        image = Image.open(file, formats=_FORMATS)
    limits.require(image.width * image.height, limits.MAP_PIXELS, 'pixels in the image')
    if image.mode.startswith('I'):
        return Pixels(_to_bytes(np.asarray(image), 65535))
    if 'A' in image.mode or 'transparency' in image.info:
        rgba = image.convert('RGBA')
        return Pixels(
            np.asarray(rgba.convert('L')), alpha=np.asarray(rgba.getchannel('A')), colour=rgba
        )
    return Pixels(np.asarray(image.convert('L')), colour=None if image.mode == 'L' else image)


def _to_bytes(levels: np.ndarray, white: int) -> np.ndarray:
    if white == 255:
        return levels.astype(np.uint8, copy=False)
    return np.rint(np.arange(white + 1) * 255 / white).astype(np.uint8)[levels]
