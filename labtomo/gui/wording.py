"""Numbers, names and messages as the window writes them."""

import itertools
import math
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_SHORT_NAME = 32
LAYOUT_TITLES = {
    "seconds": "Seconds a row",
    "order": "Order of labels",
    "labels": "Your labels",
    "settings": "File of settings",
    "dims": "Dimensions",
    "shots": "Shots",
    "plates": "Light meets first",
    "input_plates": "Input meets first",
    "angle_unit": "Angles are in",
    "zeros": "Plate zeros",
    "retardances": "Retardances",
    "fit_plates": "Fit the plates",
    "r_sign": "R means",
    "swap_ports": "Swapped ports",
    "reverse_bits": "Bit order",
    "window_ns": "Window (ns)",
    "decimal": "Decimal mark",
    "lossy": "Loses light",
}
"""What the import dialog calls each field of a layout."""
_FLAGS = {"labels": "label", "zeros": "zero", "retardances": "retardance"}
_CONTROLS = {
    "--r-sign -1": "H − iV under “R means”",
    "--no-reverse-bits": "“as written” under “Bit order”",
    "--column changes them": "“How the file is read” changes them",
    "--column": "role",
    **{
        f"--{_FLAGS.get(name, name).replace('_', '-')}": f"“{title}”" for name, title in LAYOUT_TITLES.items()
    },
    "--angles": "“Angles”",
    "--ket-error": "“Ket error”",
    "--counts": "“Counts”",
    "--estimator": "“Estimator”",
    "--precision": "“Precision”",
    "--rank": "“Rank”",
    "--select": "“Tomogram”",
    "--process": "“Process” in Set up",
    "--state": "“State” in Set up",
    "--target": "“Target”",
    "--time-limit": "“Minutes”",
    "labtomo calibrate": "“Calibrate” in Align",
    "labtomo check": "“What is plugged in?” in Set up",
    "labtomo resume": "“Resume” in Review",
}
_ANY_CONTROL = "|".join(_CONTROLS)
_COMMAND_LINE = re.compile(rf"[`']({_ANY_CONTROL})[`']|(?<![\w/\\-])({_ANY_CONTROL})(?![\w-])")


def power_of_ten(exponent: int) -> str:
    return {0: "1", 1: "10"}.get(exponent, "10" + str(exponent).translate(_SUPERSCRIPTS))


def rough_duration(seconds: float) -> str:
    if seconds < 89.5:
        return f"{seconds:.0f} s"
    if seconds < 300:
        return f"{seconds / 60:.2g} min"
    minutes = round(seconds / 60)
    return f"{minutes} min" if minutes < 60 else f"{minutes // 60} h {minutes % 60:02d} min"


def decimals_for(interval: tuple[float, float] | None, least: int = 3) -> int:
    """Enough decimals to tell an interval's ends apart."""
    width = 0.0 if interval is None else interval[1] - interval[0]
    return min(max(1 - math.floor(math.log10(width)), least), 5) if 0 < width < math.inf else least + 1


def interval_text(interval: tuple[float, float], unit: str = "") -> str:
    """Rounded outwards, so that what is shown still holds."""
    decimals = decimals_for(interval, least=1 if unit else 3)
    scaled = np.round(np.multiply(interval, 10**decimals), 4)
    low, high = np.floor(scaled[0]) / 10**decimals, np.ceil(scaled[1]) / 10**decimals
    return f"{low:z.{decimals}f}{' to ' if low < 0 else '–'}{high:z.{decimals}f}"


def figure_text(value: float, interval: tuple[float, float] | None, unit: str = "") -> str:
    if isinstance(value, int):
        return str(value)
    return f"{value:z.{decimals_for(interval, least=1) if unit else max(decimals_for(interval), 4)}f}{unit}"


def p_value_text(value: float) -> str:
    if math.isnan(value):
        return "not tested"
    return (f"p = {value:.2g}" if value >= 1e-6 else "p < 1e-6").replace(" ", "\N{NO-BREAK SPACE}")


def distinct_names(paths: Sequence[str]) -> list[str]:
    """File names without the words that all share, so that what differs is what shows."""
    places = [re.fullmatch(r"(.*?)( \[.*\])?", path, re.DOTALL) for path in paths]
    parts = [(Path(place[1]), place[2] or "") for place in places if place]
    names = [path.name + selection for path, selection in parts]
    if len(set(names)) < len(names):
        names = [f"{path.parent.name}/{path.name}{selection}" for path, selection in parts]
    if len(set(names)) < 2 or max(map(len, names)) <= _SHORT_NAME:
        return names
    words = [re.split(r"(?<=[_/ ])|(?=\.\w+$)", name) for name in names]
    if len({len(each) for each in words}) == 1:
        differing = [k for k, place in enumerate(zip(*words, strict=True)) if len(set(place)) > 1]
        return [" … ".join(each[k].strip("_ ") for k in differing) for each in words]
    head = min(_shared(words), min(map(len, words)) - 1)
    tail = _shared([each[:head:-1] for each in words])
    return ["…" * bool(head) + "".join(each[head : len(each) - tail]) + "…" * bool(tail) for each in words]


def _shared(lists: Sequence[Sequence[str]]) -> int:
    """How many first words all have in common."""
    return len(list(itertools.takewhile(lambda words: len(set(words)) == 1, zip(*lists, strict=False))))


def breakable(name: str) -> str:
    """A file's name that may wrap after any of its words."""
    return name.replace("_", "_\N{ZERO WIDTH SPACE}")


def for_the_window(message: str) -> str:
    """A message that the command line shares, with the window's controls in place of options and commands."""
    return _COMMAND_LINE.sub(lambda found: _CONTROLS[found[1] or found[2]], message)
