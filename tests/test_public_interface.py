"""Scripts, command lines and profiles written for one release must work in every later one.

To add to the interface, run this file as a script. Never remove or change a line of the snapshot.
"""

import inspect
import typing
from pathlib import Path

import click
from pydantic import BaseModel

import labtomo
import labtomo.devices
import labtomo.tags
import labtomo.testing
from labtomo.benches import registry
from labtomo.benches.profiles.files import shipped_profiles
from labtomo.cli.main import COMMANDS, cli
from labtomo.estimation.estimators import ESTIMATORS
from labtomo.estimation.process.fitting import PROCESS_ESTIMATORS
from labtomo.formats.tomogram import Tomogram
from labtomo.protocols.catalogue import PROTOCOL_NAMES, protocol_class
from labtomo.protocols.process.catalogue import PROCESS_PROTOCOLS
from labtomo.protocols.tracking.protocol import Track
from labtomo.session.load import Session

SNAPSHOT = Path(__file__).parent / "fixtures" / "public_interface.txt"
MODULES = (labtomo, labtomo.devices, labtomo.tags, labtomo.testing)
INTERNAL = {
    "Estimate.__init__",
    "Estimate.data",
    "Estimate.fit",
    "Estimate.with_warnings",
    "ProcessEstimate.__init__",
    "TrackedEstimate.__init__",
    "Session.__init__",
    "Setting.__init__",
    "Block.__init__",
    "Setting.with_copies",
    *(f"Tomogram.{name}" for name in ("__init__", "name", "format", "level_names", "session")),
    *(f"Tomogram.{name}" for name in ("simulated", "estimator", "rank", "instrument", "lossy")),
}


def parameters(name, function):
    """A line for each parameter, so that adding one changes no other line."""
    yield f"{name}()"
    for place, parameter in enumerate(
        p for p in inspect.signature(function).parameters.values() if p.name != "self"
    ):
        position = "keyword" if parameter.kind is parameter.KEYWORD_ONLY else place
        default = "" if parameter.default is parameter.empty else f"={parameter.default!r}"
        yield f"{name}({position}: {parameter.name}{default})"


def members(kind):
    """Its own, and those of any bases that are not public under their own names."""
    public = {name for module in MODULES for name in module.__all__}
    found = {}
    for base in reversed(kind.__mro__):
        if base is kind or (base.__module__.startswith("labtomo") and base.__name__ not in public):
            found |= {**getattr(base, "__annotations__", {}), **vars(base)}
    return found


def python_names(name, thing):
    if inspect.isfunction(thing):
        yield from parameters(name, thing)
        return
    yield name
    if inspect.isclass(thing) and not issubclass(thing, BaseModel):
        for member, value in members(thing).items():
            public = not member.startswith("_") or (member == "__init__" and inspect.isfunction(value))
            if public and f"{name}.{member}" not in INTERNAL:
                is_method = inspect.isfunction(value)
                yield from parameters(f"{name}.{member}", value) if is_method else [f"{name}.{member}"]


def nested_keys(prefix, annotation):
    if inspect.isclass(annotation) and issubclass(annotation, BaseModel):
        for key, field in annotation.model_fields.items():
            yield f"{prefix}{key}"
            yield from nested_keys(f"{prefix}{key}.", field.annotation)
    for argument in typing.get_args(annotation):
        yield from nested_keys(f"{prefix}*." if typing.get_origin(annotation) is dict else prefix, argument)


def public_interface():
    for module in MODULES:
        for name in module.__all__:
            yield from python_names(name, getattr(module, name))
    yield from python_names("Session", Session)
    yield from python_names("Tomogram", Tomogram)
    setting = labtomo.Tomography((2,), "fr").ask().settings[0]
    session = labtomo.load_session(SNAPSHOT.parent / "v1" / "polarization.jsonl")
    for thing in (setting, session, session.estimate()):
        yield from {f"{type(thing).__name__}.{name}" for name in vars(thing) if name[0] != "_"} - INTERNAL
    for name in COMMANDS:
        for parameter in cli.get_command(click.Context(cli), name).params:
            yield from (f"labtomo {name} {flag}" for flag in parameter.opts + parameter.secondary_opts)
    for name in PROTOCOL_NAMES:
        yield f"protocol {name}"
        yield from nested_keys(f"protocol {name}: ", protocol_class(name))
    for name, kind in PROCESS_PROTOCOLS.items():
        yield f"process protocol {name}"
        yield from nested_keys(f"process protocol {name}: ", kind)
    yield from nested_keys("protocol track: ", Track)
    for kind in registry.bench_kinds():
        yield from nested_keys(f"profile {kind}: ", registry.profile_class(kind))
    for name in registry.driver_names():
        yield f"driver {name}"
        yield from nested_keys(f"driver {name}: ", registry.driver_class(name).Options)
    yield from (f"estimator {name}" for name in ESTIMATORS)
    yield from (f"process estimator {name}" for name in PROCESS_ESTIMATORS)
    yield from (f"shipped profile {name}" for name in shipped_profiles())


def pinned():
    return set(SNAPSHOT.read_text(encoding="utf-8").splitlines())


def test_nothing_public_is_removed_or_changed():
    assert sorted(pinned() - set(public_interface())) == []


def test_nothing_becomes_public_unnoticed():
    assert sorted(set(public_interface()) - pinned()) == []


if __name__ == "__main__":
    SNAPSHOT.write_text("".join(f"{line}\n" for line in sorted(pinned() | set(public_interface()))), "utf-8")
