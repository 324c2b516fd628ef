"""The numbers, texts, cells and structs of a MATLAB v5 file.

scipy.io.loadmat is not used: one damaged byte can crash the interpreter, and it unpacks without a limit.
"""

import math
import struct
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....limits import MAX_ARRAY_VALUES, MAX_UNPACKED_BYTES
from ..common.draft import check_limit
from .containers import Arrays, as_damaged, check_unpacked, is_numeric

_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_TYPES |= {16: "u1", 17: "u2"}  # UTF-8 and UTF-16
_MATRIX, _COMPRESSED = 14, 15
_CELL, _STRUCT, _CHAR, _FIRST_NUMERIC, _LAST_NUMERIC = 1, 2, 4, 6, 15
_COMPLEX_FLAG = 0x800
_HEADER_BYTES = 128


def mat_arrays(raw: bytes, place: str) -> Arrays:
    order = "<" if raw[_HEADER_BYTES - 2 : _HEADER_BYTES] == b"IM" else ">"
    arrays, unpacked, values = {}, 0, 0
    with as_damaged(place, "MATLAB file"):
        for kind, body in _elements(memoryview(raw)[_HEADER_BYTES:], order):
            if kind == _COMPRESSED:
                inflater = zlib.decompressobj()
                (size,) = struct.unpack(f"{order}4xI", inflater.decompress(body, 8))
                unpacked += size
                check_unpacked(place, unpacked, MAX_UNPACKED_BYTES)
                kind, body = _MATRIX, memoryview(inflater.decompress(inflater.unconsumed_tail, size + 1))
            for name, array in _variables(body, order, place) if kind == _MATRIX else ():
                arrays[name] = array
                check_limit(place, values := values + array.size, MAX_ARRAY_VALUES, "values")
    return arrays


def _elements(buffer: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    position = 0
    while position + 8 <= len(buffer):
        kind, size = struct.unpack_from(f"{order}II", buffer, position)
        # Up to four bytes of data share a word with their tag.
        small = kind >> 16
        start, kind, size = (position + 4, kind & 0xFFFF, small) if small else (position + 8, kind, size)
        if start + size > len(buffer) or not kind:
            raise ValueError("cut short")
        yield kind, buffer[start : start + size]
        position = position + 8 if small else start + size + (0 if kind == _COMPRESSED else -size % 8)


def _variables(body: memoryview, order: str, place: str) -> Iterator[tuple[str, NDArray[Any]]]:
    """One for an array or a cell of like arrays, one for each field of a struct, and none for any other."""
    parts = _elements(body, order)

    def numbers() -> NDArray[Any]:
        kind, data = next(parts, (0, body))
        if kind not in _TYPES:
            raise ValueError("a variable is incomplete or of no known type")
        return np.frombuffer(data, order + _TYPES[kind])

    flags = int(numbers()[0]) if body else 0
    kind = flags & 0xFF
    if kind not in (_CELL, _STRUCT, _CHAR) and not _FIRST_NUMERIC <= kind <= _LAST_NUMERIC:
        return
    shape, name = numbers()[:16].tolist(), numbers()[:64].tobytes().decode("ascii", "replace")
    check_limit(place, math.prod(max(size, 1) for size in shape), MAX_ARRAY_VALUES, "values")
    if kind == _STRUCT:
        width = int(numbers()[0])
        fields = numbers().reshape(-1, width) if width and math.prod(shape) == 1 else ()
        for letters, (_, content) in zip(fields, parts, strict=False):
            field = letters.tobytes().partition(b"\0")[0].decode("ascii", "replace")
            for inner, values in _variables(content, order, place):
                yield f"{name}/{field}{inner}", values
    elif kind == _CELL:
        items = [item for _, cell in parts for inner, item in _variables(cell, order, place) if not inner]
        if len(items) == math.prod(shape) and len({(item.shape, is_numeric(item)) for item in items}) == 1:
            # Cells too are stored column by column.
            yield name, np.stack(items)[np.arange(len(items)).reshape(shape, order="F")]
    elif kind == _CHAR:
        rows = numbers()[: math.prod(shape)].reshape(shape[0], math.prod(shape[1:]), order="F")
        yield name, np.array(["".join(map(chr, row)).strip() for row in rows], dtype=object).squeeze()
    else:
        values = numbers() + 1j * numbers() if flags & _COMPLEX_FLAG else numbers()
        yield name, values.reshape(shape, order="F").squeeze()
