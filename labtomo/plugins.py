"""Drivers, benches, protocols and twins are found through entry points, so that a lab can add its own."""

import sys
import tomllib
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from typing import Any

from .errors import InputError, suggest

_CHECKOUT = Path(__file__).parents[1]


@cache
def _declared() -> set[tuple[str, str, str]]:
    """Group, name and value of each entry point in the checkout that this code runs from, if any."""
    try:
        project = tomllib.loads((_CHECKOUT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
        groups = project["entry-points"] if project["name"] == "labtomo" else {}
    except (OSError, ValueError, KeyError):
        return set()
    return {(group, name, value) for group, points in groups.items() for name, value in points.items()}


@cache
def _registered(group: str) -> dict[str, EntryPoint]:
    # An editable install follows its checkout's code, but keeps the entry points that it was made with.
    installed = entry_points()
    known = {(at, point.name, point.value) for at in installed.groups for point in installed.select(group=at)}
    if stale := _declared() - known:
        place, name, _ = min(stale)
        raise InputError(
            f"The installation of labtomo is out of date: the entry point '{name}' in {place} is new or has "
            f'moved. Install it again: "{sys.executable}" -m pip install -e "{_CHECKOUT}"'
        )
    return {point.name: point for point in installed.select(group=f"labtomo.{group}")}


def plugin_names(group: str) -> list[str]:
    """The names installed in the entry-point group `labtomo.<group>`."""
    return sorted(_registered(group))


def load_plugin(group: str, name: str, noun: str) -> Any:
    """What the entry point names, or an `InputError` that calls it a `noun`."""
    if name not in (names := plugin_names(group)):
        raise InputError(f"There is no {noun} '{name}'. {suggest(str(name), names)}")
    try:
        return _registered(group)[name].load()
    except (ImportError, AttributeError) as error:
        raise InputError(
            f"{noun.capitalize()} '{name}' cannot be loaded: {error}. Install what it needs."
        ) from None
