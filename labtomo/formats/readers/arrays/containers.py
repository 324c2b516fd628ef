"""Named arrays out of NPZ and HDF5 files, with their size checked before they are unpacked."""

import io
import math
import os
import re
import subprocess
import sys
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ....errors import InputError
from ....limits import MAX_ARRAY_VALUES, MAX_UNPACKED_BYTES
from ..common.draft import check_limit, shorten

Arrays: TypeAlias = dict[str, NDArray[Any]]
"""By path, such as "run1/counts". An HDF5 attribute is filed under its owner's path."""

_MOST_ARRAYS = 20_000
# The largest file within the limits takes a few seconds.
_HDF5_PATIENCE_S = 120
_HDF5_REFUSALS = {
    "external": "keeps data in other files, which are not opened. Copy the data into it.",
    "too large": f"more than the limit of {_MOST_ARRAYS:,} arrays, {MAX_ARRAY_VALUES:,} values or "
    f"{MAX_UNPACKED_BYTES // 2**20} MB. Save the counts in a file of their own.",
}


@contextmanager
def as_damaged(place: str, kind: str) -> Iterator[None]:
    """A damaged container fails in many ways, deep inside the library that reads it."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise InputError(f"{place}: this {kind} is damaged ({shorten(error)}). Save it again.") from None


def check_unpacked(place: str, size: float, limit: int = MAX_UNPACKED_BYTES) -> None:
    if size > limit:
        raise InputError(
            f"{place}: unpacks to more than the limit of {limit // 2**20} MB. "
            "Save the counts in a file of their own."
        )


def zip_members(raw: bytes, place: str) -> dict[str, int]:
    """The unpacked size of each member, which zipfile holds it to."""
    with as_damaged(place, "archive"), zipfile.ZipFile(io.BytesIO(raw)) as archive:
        members = archive.infolist()
        # Other methods unpack a whole block at once, however large.
        if any(member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for member in members):
            raise InputError(f"{place}: compressed by an unusual method. Save it again with NumPy or Excel.")
    check_limit(place, len(members), _MOST_ARRAYS, "members")
    check_unpacked(place, sum(member.file_size for member in members))
    return {member.filename: member.file_size for member in members}


def npz_arrays(raw: bytes, place: str) -> Arrays:
    arrays, values = {}, 0
    with as_damaged(place, "NPZ file"), zipfile.ZipFile(io.BytesIO(raw)) as archive:
        for name in (name for name in archive.namelist() if name.endswith(".npy")):
            with archive.open(name) as member:
                old = np.lib.format.read_magic(member) == (1, 0)
                header = np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0
                shape, _, dtype = header(member)
                if dtype.hasobject:
                    raise InputError(
                        f"{place}: '{shorten(name[:-4])}' is a pickled Python object, which is never loaded. "
                        "Save arrays of numbers or strings, or count dictionaries as JSON."
                    )
                values += math.prod(shape)
                check_limit(place, values, MAX_ARRAY_VALUES, "values")
                check_unpacked(place, math.prod(shape) * dtype.itemsize)
                member.seek(0)
                array = np.lib.format.read_array(member, allow_pickle=False)
            if dtype.names in (None, ("real", "imag")):
                arrays[name[:-4]] = _plain(array)
            else:
                arrays |= {f"{name[:-4]}/{field}": _plain(array[field]) for field in dtype.names or ()}
    return arrays


def hdf5_arrays(raw: bytes, place: str) -> Arrays:
    """Read by a program of its own, which a damaged file may bring down."""
    limits = map(str, (_MOST_ARRAYS, MAX_ARRAY_VALUES, MAX_UNPACKED_BYTES))
    try:
        done = subprocess.run(
            [sys.executable, "-P", str(Path(__file__).with_name("hdf5_to_npz.py")), *limits],
            input=raw,
            capture_output=True,
            timeout=_HDF5_PATIENCE_S,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, map(str, sys.path)))},
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
    except subprocess.TimeoutExpired:
        reason = "the HDF5 library hangs on it"
    except OSError as error:
        raise InputError(f"{place}: cannot start Python to read it ({error}). Save it as NPZ.") from None
    else:
        if done.returncode == 0:
            return npz_arrays(done.stdout, place)
        reason = done.stdout[:200].decode("utf-8", "replace") or "the HDF5 library crashes on it"
    damaged = f"this HDF5 file is damaged ({shorten(reason)}). Save it again."
    raise InputError(f"{place}: {_HDF5_REFUSALS.get(reason, damaged)}")


def tidied(arrays: Arrays) -> Arrays:
    """Rows and columns become plain lists, and kets_real and kets_imag become kets."""
    arrays = {name: values.squeeze() for name, values in arrays.items()}
    joined = dict(arrays)
    for name, real in arrays.items():
        parts = re.fullmatch(r"(.+)_(re|real)", name)
        other = f"{parts[1]}_{'im' if parts[2] == 're' else 'imag'}" if parts else ""
        imag = joined.get(other)
        if parts and imag is not None and imag.shape == real.shape and is_numeric(real) and is_numeric(imag):
            del joined[name], joined[other]
            joined[parts[1]] = real.astype(complex)
            joined[parts[1]].imag = imag.real
    return joined


def is_numeric(values: NDArray[Any]) -> bool:
    return values.dtype.kind in "biufc"


def _plain(values: NDArray[Any]) -> NDArray[Any]:
    """Numbers or text; anything else becomes an empty array."""
    if values.dtype.names == ("real", "imag"):
        return np.asarray(values["real"] + 1j * values["imag"])
    if is_numeric(values):
        return values
    if values.dtype.kind == "U" and values.size:
        # NumPy does not check its characters, and would make strings that Python cannot handle.
        values.astype(values.dtype.newbyteorder("<")).tobytes().decode("utf-32-le", "surrogatepass")
    if values.dtype.kind not in "SU":
        return np.zeros(0)
    items = values.ravel().tolist()
    texts = [item.decode("utf-8", "replace") if isinstance(item, bytes) else item for item in items]
    return np.array(texts, dtype=object).reshape(values.shape)
