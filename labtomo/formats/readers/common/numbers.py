"""Numbers as people and programs write them, and checks that say where a bad one stands."""

import math
import re
import unicodedata
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ....arrays import ComplexArray, FloatArray
from ....errors import InputError
from ....estimation.checks import describe_bad_amount
from ....limits import MAX_COUNT

Where: TypeAlias = Callable[[int], str]
"""The file and the place in it of the value with this index."""

# 1.234 and 1,234 are a little over one in some countries, and over a thousand in others.
AMBIGUOUS = re.compile(r"^[+-]?[1-9]\d{0,2}[.,]\d{3}$", re.MULTILINE)
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}([{group} '’])\d{{3}}(?:\1\d{{3}})*(?:[{mark}]\d*)?")
    for mark, group in (".,", ",.")
}
_UNIT_FIRST = re.compile(r"(?<![\d.])j\*?([\d.]+(?:e[+-]?\d+)?)")
_OVER_ROOT = re.compile(r"(.+)/(?:sqrt|√)[(\[]?([1-9]\d{0,5})[)\]]?")
_LIKE_A_HEADING = re.compile(r"(i|j|im) ?\d*", re.IGNORECASE)
_MINUS_SIGNS = str.maketrans("−–‐", "---")
_LONGEST_NUMBER = 120


def parse_number(text: str, mark: str = ".") -> complex | None:
    """A real or complex number whose decimal mark is `mark`, or None."""
    if len(text) > _LONGEST_NUMBER or "_" in text:
        return None
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text.replace("∞", "inf")).translate(_MINUS_SIGNS)
    text = text.strip().lower()
    if _GROUPED[mark].fullmatch(text):
        text = re.sub(rf"[^\d+\-{mark}]", "", text)
    if (".", ",")[mark == "."] in text:
        return None
    text = text.replace(",", ".")
    try:
        return float(text[:-1]) / 100 if text.endswith("%") else float(text)
    except ValueError:
        return _complex(text)


def _complex(text: str) -> complex | None:
    text = re.sub(r" ?([-+*/]) ?", r"\1", text)
    if root := _OVER_ROOT.fullmatch(text):
        top = parse_number(root[1])
        return None if top is None else top / math.sqrt(int(root[2]))
    text = _UNIT_FIRST.sub(r"\1j", re.sub(r"[ *]?i(?:m)?(?!nf)", "j", text)).replace("+-", "-")
    try:
        # Without an imaginary part, (5) could be an accountant's minus five.
        return complex(text) if "j" in text else None
    except ValueError:
        return None


def is_number(text: str) -> bool:
    """With either decimal mark. The likes of i, j and im0 are more often headings."""
    if _LIKE_A_HEADING.fullmatch(text):
        return False
    return parse_number(text) is not None or ("," in text and parse_number(text, ",") is not None)


def checked_reals(values: NDArray[Any], what: str, where: Where) -> FloatArray:
    """Counts, times or weights: real, finite and not negative."""
    flat = values.ravel()
    good = (flat.real >= 0) & (flat.real <= MAX_COUNT) & (flat.imag == 0)
    if not good.all():
        index = int(good.argmin())
        real = float(flat[index].real)
        problem = "complex" if 0 <= real <= MAX_COUNT else describe_bad_amount(real)
        cure = "Correct or remove it."
        if what == "count" and -math.inf < real < 0:
            cure = "Give raw counts: accidentals are modelled, and must not be subtracted."
        raise InputError(f"{where(index)}: the {what} is {problem}. {cure}")
    return np.array(values.real, dtype=float)


def unit_kets(amplitudes: NDArray[Any], where: Where) -> ComplexArray:
    """Rows scaled to unit length."""
    kets = np.array(amplitudes, dtype=complex, order="C")
    largest = np.abs(kets.view(float)).max(axis=1)
    good = np.isfinite(largest) & (largest > 0)
    if not good.all():
        row = int(good.argmin())
        problem = "all zero" if largest[row] == 0 else "NaN or infinite"
        raise InputError(f"{where(row)}: the ket's amplitudes are {problem}. Correct or remove it.")
    kets.view(float)[:] /= largest[:, None]
    kets /= np.linalg.norm(kets, axis=1, keepdims=True)
    return kets


def check_exposed(counts: FloatArray, exposure: FloatArray, where: Where) -> None:
    if not (plausible := (exposure <= MAX_COUNT**3).ravel()).all():
        raise InputError(
            f"{where(int(plausible.argmin()))}: the time times the efficiencies is far too large."
        )
    impossible = ((counts > 0) & (exposure < 1 / MAX_COUNT**2)).ravel()
    if impossible.any():
        raise InputError(
            f"{where(int(impossible.argmax()))}: there are counts, but the time or efficiency is zero. "
            "Correct or remove it."
        )


def is_whole(values: FloatArray, tolerance: float = 1e-6) -> bool:
    return bool((np.abs(values - values.round()) <= tolerance).all())


def is_like_a_clock(times: FloatArray) -> bool:
    """ "Time" may mean how long each count took, or when it was taken."""
    rises = len(times) > 3 and (times[1:] > times[:-1]).all()
    # Sorting a table by its labels shuffles a clock, but leaves its steps even.
    steps = np.diff(np.sort(times))
    return bool(rises or (len(times) > 8 and steps.max() < 2 * steps.min()))
