"""A hash of named arrays, numbers and text that depends on their values alone.

Result folders store these hashes, so the encoding never changes. Each entry is one line of JSON,
which holds its name and either its value or an array's type and shape. An array's values follow
that line, in C order, as little-endian 64-bit integers or floats.
"""

import hashlib
import json
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from .arrays import Floats, Ints

Content = Floats | Ints | int | Sequence[int] | Sequence[str]

_VALUES_PER_BLOCK = 2**16


def hash_contents(contents: Mapping[str, Content]) -> str:
    """Hash named values, without copying any large array.

    Args:
        contents: the values by name. Their order does not count.

    Returns:
        A SHA-256 hash, as 64 hexadecimal digits.
    """
    hasher = hashlib.sha256()
    for name in sorted(contents):
        for piece in _encode(name, contents[name]):
            hasher.update(piece)
    return hasher.hexdigest()


def _encode(name: str, value: Content) -> Iterator[bytes]:
    """Yield the bytes of one entry, a piece at a time."""
    if not isinstance(value, np.ndarray):
        yield _json_line([name, value])
        return
    dtype = "<f8" if value.dtype.kind == "f" else "<i8"
    yield _json_line([name, dtype, value.shape])
    values = value.reshape(-1) if value.flags.c_contiguous else value.flat
    for start in range(0, value.size, _VALUES_PER_BLOCK):
        # Adding zero turns -0.0 into 0.0, so that equal values have equal bytes.
        block = values[start : start + _VALUES_PER_BLOCK] + 0
        yield block.astype(dtype, copy=False).tobytes()


def _json_line(entry: list[object]) -> bytes:
    return json.dumps(entry).encode("ascii") + b"\n"
