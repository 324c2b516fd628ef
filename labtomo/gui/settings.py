"""What the window remembers from one day to the next."""

import json
import os.path
from contextlib import suppress
from pathlib import Path
from typing import Literal

import platformdirs
from pydantic import BaseModel, Field, ValidationError

from ..errors import InputError
from ..outfile import new_file
from ..textfile import read_text

FIRST_PROFILE = "spatial-9"

_MAX_BYTES = 1_000_000
_MAX_RECENT = 10


class Remembered(BaseModel):
    """Dry run or real hardware is left out on purpose: every start is a dry run."""

    theme: Literal["dark", "light"] = "dark"
    matrix_parts: Literal["polar", "cartesian"] = "polar"
    geometry: str = ""
    layouts: dict[str, str] = {}
    last_profile: str = FIRST_PROFILE
    recent_profiles: list[str] = []
    recent_files: list[str] = []
    session_folder: str = Field(default_factory=lambda: str(platformdirs.user_documents_path() / "labtomo"))


class Settings:
    """Neither reading nor saving ever fails: a damaged entry falls back to its default."""

    def __init__(self, path: Path | None = None) -> None:
        self.path = path or platformdirs.user_config_path("labtomo", appauthor=False) / "window.json"
        self.values = _read(self.path)

    def save(self) -> None:
        with suppress(OSError, InputError):
            self.path.parent.mkdir(parents=True, exist_ok=True)
            with new_file(self.path, overwrite=True) as scratch:
                scratch.write_text(json.dumps(self.values.model_dump(), indent=1), encoding="utf-8")

    def remember_profile(self, source: str) -> None:
        """`source` is a shipped name or a path."""
        values = self.values
        values.last_profile = source
        if Path(source).is_absolute():
            values.recent_profiles = _newest_first(source, values.recent_profiles)
        self.save()

    def remember_file(self, path: Path) -> None:
        """A session or a count file."""
        self.values.recent_files = _newest_first(str(path.absolute()), self.values.recent_files)
        self.save()

    def recent_files(self) -> list[Path]:
        """Newest first, without those that have gone."""
        return [Path(path) for path in self.values.recent_files if os.path.lexists(path)]


def _newest_first(newest: str, others: list[str]) -> list[str]:
    return list(dict.fromkeys([newest, *others]))[:_MAX_RECENT]


def _read(path: Path) -> Remembered:
    try:
        stored = json.loads(read_text(path, _MAX_BYTES))
    except (InputError, ValueError, RecursionError):
        return Remembered()
    if not isinstance(stored, dict):
        return Remembered()
    try:
        return Remembered.model_validate(stored)
    except ValidationError as error:
        damaged = {problem["loc"][0] for problem in error.errors()}
        return Remembered.model_validate({key: value for key, value in stored.items() if key not in damaged})
