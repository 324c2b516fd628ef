"""A program that turns the HDF5 file on its input into an NPZ file on its output.

A damaged file can abort or hang the HDF5 library, so that must not run in labtomo's own process. To start
quickly, this imports nothing of labtomo. Its arguments are the limits on arrays, values and bytes.
"""

import io
import math
import sys
import zipfile
from typing import Any, NoReturn

import h5py
import numpy as np
from numpy.typing import NDArray


def _refuse(reason: object) -> NoReturn:
    sys.stdout.buffer.write(str(reason).encode("utf-8", "replace"))
    sys.exit(2)


def _arrays(file: Any, most_arrays: int, most_values: int, most_bytes: int) -> dict[str, NDArray[Any]]:
    nodes, values, size = {"": file}, 0, 0

    def collect(name: str | bytes, node: object) -> None:
        nodes[_text(name)] = node
        if len(nodes) > most_arrays:
            _refuse("too large")

    def read(node: Any) -> NDArray[Any]:
        nonlocal values, size
        if node.external or node.is_virtual:
            _refuse("external")
        length = max(math.prod(node.shape), math.prod(node.chunks or ()))
        values, size = values + length, size + length * node.dtype.itemsize
        if values > most_values or size > most_bytes:
            _refuse("too large")
        array, kind = np.asarray(node[()]), _text(node.attrs.get("MATLAB_class", ""))
        # MATLAB writes its axes in the opposite order, text as numbers, and a cell as references.
        if kind == "char":
            return np.array(["".join(map(chr, row)).strip() for row in array.T]).squeeze()
        if kind == "cell" and array.dtype.kind == "O":
            cells = [file[each] for each in array.T.flat]
            items = [read(cell) for cell in cells if isinstance(cell, h5py.Dataset) and cell.dtype != object]
            uniform = len(items) == len(cells) and len({(a.shape, a.dtype.kind) for a in items}) == 1
            return np.stack(items).reshape(array.T.shape + items[0].shape) if uniform else np.zeros(0)
        return array.T if kind else array

    # Only hard links are visited, so nothing outside the file is opened.
    file.visititems(collect)
    arrays = {}
    for name, node in nodes.items():
        if name.startswith("#"):  # MATLAB's store of what its cells refer to.
            continue
        if isinstance(node, h5py.Dataset) and node.shape is not None:
            arrays[name] = read(node)
        for key in node.attrs:
            if not key.startswith(("MATLAB", "DIMENSION", "REFERENCE")):
                arrays[f"{name}/{key}".lstrip("/")] = np.asarray(node.attrs[key])
    return {name: _without_objects(array, most_bytes) for name, array in arrays.items()}


def _text(value: object) -> str:
    return value.decode("utf-8", "replace") if isinstance(value, bytes) else str(value)


def _without_objects(array: NDArray[Any], most_bytes: int) -> NDArray[Any]:
    """Strings of any length become those of one length. Other objects would have to be pickled."""
    if not array.dtype.hasobject:
        return array
    items = array.ravel().tolist()
    if not all(isinstance(item, str | bytes) for item in items):
        return np.zeros(0)
    if 4 * len(items) * max(map(len, items), default=0) > most_bytes:
        _refuse("too large")
    return np.array(list(map(_text, items))).reshape(array.shape)


def _main() -> None:
    packed = io.BytesIO()
    try:
        with h5py.File(io.BytesIO(sys.stdin.buffer.read())) as file, zipfile.ZipFile(packed, "w") as archive:
            for name, array in _arrays(file, *map(int, sys.argv[1:])).items():
                with archive.open(f"{name}.npy", "w") as member:
                    np.lib.format.write_array(member, array, allow_pickle=False)
    except Exception as error:
        _refuse(error)
    sys.stdout.buffer.write(packed.getbuffer())


if __name__ == "__main__":
    _main()
