"""Recorded tags: PicoQuant's PTU files in T2 mode, and NumPy arrays. None is ever held in memory whole."""

import math
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..textfile import file_size, read_start

Chunk = tuple[NDArray[Any], NDArray[Any]]

_CHUNK_TAGS = 1 << 20
_PICOHARP_T2 = 0x00010203


@dataclass(frozen=True)
class TagFile:
    """Iterating over it gives chunks for `count_coincidences`, as often as wanted."""

    path: Path

    def __iter__(self) -> Iterator[Chunk]:
        with _explained(self.path):
            yield from _reader(self.path)(self.path)

    @property
    def seconds(self) -> float | None:
        """The counting time, if the file states it."""
        if _reader(self.path) is not _npz_chunks:
            return None
        with _explained(self.path), np.load(self.path, allow_pickle=False) as arrays:
            seconds = float(arrays["seconds"].item()) if "seconds" in arrays else None
        if seconds is not None and not 0 < seconds < math.inf:
            raise InputError(f"{self.path}: `seconds` is {seconds}. Give the counting time, above zero.")
        return seconds


def read_tags(path: str | Path) -> TagFile:
    """Open a file of time tags.

    Parameters
    ----------
    path : a PTU file; a .npz file with the integer arrays `times_ps` and `channels`, and perhaps `seconds`;
        or a .npy file with those two as its columns. In a PTU file the sync input is 0, and the others are
        numbered as on the instrument's front.
    """
    _reader(Path(path))
    return TagFile(Path(path))


def _reader(path: Path) -> Any:
    file_size(path)
    start = read_start(path, 6)
    for mark, reader in ((b"PQTTTR", _ptu_chunks), (b"PK", _npz_chunks), (b"\x93NUMPY", _npy_chunks)):
        if start.startswith(mark):
            return reader
    raise InputError(f"{path}: not a file of time tags. Give a PicoQuant .ptu file, or a .npz or .npy file.")


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # On a damaged file, ptufile and zipfile raise errors of many kinds.
        raise InputError(f"{path}: cannot be read as time tags ({error}). Copy or save it again.") from None


def _npy_chunks(path: Path) -> Iterator[Chunk]:
    table = np.load(path, mmap_mode="r", allow_pickle=False)
    if table.ndim != 2 or table.shape[1] != 2:
        raise InputError(f"{path}: its shape is {table.shape}. Save two columns: picoseconds, and the input.")
    for start in range(0, len(table), _CHUNK_TAGS):
        rows = table[start : start + _CHUNK_TAGS]
        yield np.array(rows[:, 0]), np.array(rows[:, 1])


def _npz_chunks(path: Path) -> Iterator[Chunk]:
    with zipfile.ZipFile(path) as archive:
        if not {"times_ps.npy", "channels.npy"} <= set(archive.namelist()):
            raise InputError(f"{path}: save the arrays under the names `times_ps` and `channels`.")
        with archive.open("times_ps.npy") as times, archive.open("channels.npy") as channels:
            (shape, time_type), (channel_shape, channel_type) = _header(times), _header(channels)
            if len(shape) != 1 or shape != channel_shape or {time_type.kind, channel_type.kind} - {"i", "u"}:
                raise InputError(f"{path}: `times_ps` and `channels` must be integer lists of one length.")
            for start in range(0, shape[0], _CHUNK_TAGS):
                size = min(_CHUNK_TAGS, shape[0] - start)
                yield (
                    np.frombuffer(times.read(size * time_type.itemsize), time_type, size),
                    np.frombuffer(channels.read(size * channel_type.itemsize), channel_type, size),
                )


def _header(member: IO[bytes]) -> tuple[tuple[int, ...], np.dtype[Any]]:
    npy = np.lib.format
    read = npy.read_array_header_1_0 if npy.read_magic(member) == (1, 0) else npy.read_array_header_2_0
    shape, _, kind = read(member)
    return shape, kind


def _ptu_chunks(path: Path) -> Iterator[Chunk]:
    try:
        import ptufile
    except ImportError:
        raise InputError(
            f'{path}: PTU files need ptufile. In labtomo\'s folder, run: pip install ".[ptu]"'
        ) from None
    with ptufile.PtuFile(path) as file:
        if file.is_t3:
            raise InputError(f"{path}: recorded in T3 mode. Coincidences need a recording in T2 mode.")
        if not 0 < (tick_ps := file.global_resolution * 1e12) < 1e9:
            raise ValueError("its time resolution makes no sense")
        if 4 * file.number_records > path.stat().st_size:
            raise ValueError("it ends before its last record")
        records = file.read_records(memmap=True) if file.number_records else np.empty(0, np.uint32)
        last_tick = None
        for start in range(0, len(records), _CHUNK_TAGS):
            # ptufile counts overflows from the start of what it is given. One shared record ties the times.
            shared = min(start, 1)
            raw = np.array(records[start - shared : start + _CHUNK_TAGS])
            decoded = file.decode_records(raw)
            ticks, channels = decoded["time"].astype(np.int64), decoded["channel"].astype(np.int16)
            ticks += 0 if last_tick is None else last_tick - ticks[0]
            last_tick, is_click = ticks[-1], channels >= 0
            is_click[:shared] = False
            if file.record_type != _PICOHARP_T2:
                # ptufile calls both the sync input and the first input 0. The top bit tells them apart.
                channels += raw < 1 << 31
            yield _to_picoseconds(ticks[is_click], tick_ps), channels[is_click]


def _to_picoseconds(ticks: NDArray[np.int64], tick_ps: float) -> NDArray[np.int64]:
    """In two parts, since a float holds only two hours to the picosecond."""
    whole_ps = round(tick_ps)
    if math.isclose(tick_ps, whole_ps):
        return ticks * whole_ps
    return np.asarray(ticks * whole_ps + np.rint(ticks * (tick_ps - whole_ps)).astype(np.int64))
