"""Finished runs on disk, one small file each, so that an interrupted study picks up where it stopped."""

import hashlib
from importlib import metadata
from pathlib import Path

from platformdirs import user_cache_path
from pydantic import ValidationError

from ..errors import InputError
from ..outfile import new_file
from ..textfile import read_bytes
from .trial import Outcome, Trial

_SIMULATING_PACKAGES = ("quantum", "estimation", "protocols", "study")


def default_folder() -> Path:
    """In the user's cache, and named after the code, so that a changed labtomo never reuses old runs."""
    digest = hashlib.sha256()
    for package in _SIMULATING_PACKAGES:
        for source in sorted((Path(__file__).parents[1] / package).rglob("*.py")):
            digest.update(source.read_bytes())
    return user_cache_path("labtomo", appauthor=False) / "studies" / digest.hexdigest()[:12]


class Store:
    def __init__(self, folder: Path) -> None:
        self._folder = folder / metadata.version("labtomo")
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            reason = error.strerror or error
            raise InputError(f"{folder}: cannot keep runs there ({reason}). Give another --cache.") from None

    def load(self, trial: Trial) -> Outcome | None:
        """None if the run is missing or damaged: either way it is simulated again."""
        try:
            outcome = Outcome.model_validate_json(read_bytes(self._path(trial), 2**20))
        except (InputError, ValidationError):
            return None
        return outcome if len(outcome.errors) == len(trial.budgets) else None

    def save(self, trial: Trial, outcome: Outcome) -> None:
        with new_file(self._path(trial), overwrite=True) as scratch:
            scratch.write_text(outcome.model_dump_json(), encoding="utf-8")

    def _path(self, trial: Trial) -> Path:
        return self._folder / f"{trial.key}.json"
