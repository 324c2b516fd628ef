"""The models by the names that plans and sessions use."""

from collections.abc import Mapping
from pkgutil import resolve_name
from typing import Any

from pydantic import ValidationError

from ...errors import InputError, suggest
from .base import Model

DEFAULT_MODEL = "state"

# Imported on first use, as a run needs only one.
_HOMES = {
    "state": "state:StateModel",
    "process": "process:ProcessModel",
    "tracking": "tracking:TrackingModel",
    "certificate": "certificate:CertificateModel",
}


def model_class(name: str) -> type[Model[Any]]:
    if name not in _HOMES:
        raise InputError(f"Unknown model '{name}'. {suggest(name, _HOMES)}")
    kind: type[Model[Any]] = resolve_name(f"{__package__}.{_HOMES[name]}")
    return kind


def make_model(name: str, options: Mapping[str, object]) -> Model[Any]:
    """The named model. An option that is None counts as not given; one that it lacks is refused."""
    given = {key: value for key, value in options.items() if value is not None}
    try:
        return model_class(name).model_validate(given)
    except ValidationError as error:
        problem = error.errors()[0]
        key = ".".join(map(str, problem["loc"]))
        if problem["type"] == "extra_forbidden":
            raise InputError(f"'{key}' does not apply to a {name} run. Leave it out.") from None
        raise InputError(f"{key or name}: {problem['msg'].removeprefix('Value error, ')}.") from None
