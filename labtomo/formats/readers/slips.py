"""When no state comes near the counts, trying the usual slips in describing a file."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from ...errors import InputError
from ...estimation.data import Dataset
from ...estimation.process.choi_data import choi_data
from ...estimation.solvers.likelihood import maximize_likelihood
from ..tomogram import Tomogram
from .common.headings import party_number
from .layout.layout import PLATE_ORDERS, Layout, UnclearLayout, flag

# Above this a fit takes seconds, which every file would pay.
_LARGEST_DIMENSION = 32
# A misfit is gross if the deviance is this many times the number of counts fitted, and also this share of
# their total, which is what errors of 3 % would leave. Less would question files with ordinary errors.
_GROSS_FOR_EACH, _GROSS_SHARE = 4.0, 1e-3
# A slip explains a misfit if it leaves at most this share of the deviance.
_LEFT = 0.1
# Intensities are scaled to this mean, as though their noise were 3 %.
_INTENSITY_SCALE = 1000.0


@dataclass(frozen=True)
class _Slip:
    words: str
    layout: Layout
    insist: str | None = None
    """The flag that rules it out. None if the user has stated what it would change."""


def with_slips_checked(
    tomogram: Tomogram, given: Layout, used: set[str], read: Callable[[Layout], Tomogram]
) -> Tomogram:
    """Refuse if a slip in something assumed explains a gross misfit, and warn of one in something stated.

    `used` names the fields of the layout that apply to the file, and `read` reads it with another layout.
    """
    data, slips = tomogram.data, [*_slips(tomogram, used), *_as_process(tomogram.layout, given)]
    if not slips or data.dimension ** (1 + data.is_process) > _LARGEST_DIMENSION:
        return tomogram
    misfit, total = _deviance(data)
    if misfit < max(_GROSS_FOR_EACH * len(data.counts), _GROSS_SHARE * total):
        return tomogram
    fitting = []
    for slip in slips:
        try:
            other = _deviance(read(slip.layout).data)[0]
        except InputError:
            continue
        if other < _LEFT * misfit:
            fitting.append((other, slip))
    if not fitting:
        return tomogram
    best = min(other for other, _ in fitting)
    equals = [slip for other, slip in fitting if other < 1.5 * best + 10]
    finding = (
        f"No state comes near the counts as they were read (deviance {misfit:.0f}), but there is a fit "
        f"({best:.0f}) {', or '.join(slip.words for slip in equals)}."
    )
    if equals[0].insist:
        doubt = f"{finding} To read them as before all the same, give {equals[0].insist}."
        raise UnclearLayout(tomogram.name, [doubt], equals[0].layout)
    warning = f"The result for {tomogram.name} is probably wrong. {finding}"
    return replace(tomogram, warnings=(warning, *tomogram.warnings))


def _slips(tomogram: Tomogram, used: set[str]) -> Iterator[_Slip]:
    layout, parties = tomogram.layout, len(tomogram.dims)
    if "reverse_bits" in used and parties > 1:
        other = replace(layout, reverse_bits=not layout.reverse_bits)
        words = f"with each outcome's bits reversed ({'no ' * bool(layout.reverse_bits)}--reverse-bits)"
        yield _Slip(words, other, "--no-reverse-bits" if layout.reverse_bits is None else None)
    if "swap_ports" in used and parties > 1:
        for photon in range(1, parties + 1):
            words = f"with the two outcomes of qubit {photon} exchanged (--swap-ports {photon})"
            insist = "--swap-ports none" if layout.swap_ports is None else None
            yield _Slip(words, replace(layout, swap_ports=str(photon)), insist)
    if "angle_unit" in used:
        unit = "deg" if layout.angle_unit == "rad" else "rad"
        yield _Slip(f"with --angle-unit {unit}", replace(layout, angle_unit=unit))
    for option in used & {"plates", "input_plates"}:
        if (stated := getattr(layout, option)) is not None:
            opposite = PLATE_ORDERS[stated == PLATE_ORDERS[0]]
            yield _Slip(f"with {flag(option)} {opposite}", layout.with_options(**{option: opposite}))
    if "plates" in used:
        exchange = {"hwp": "qwp", "qwp": "hwp"}
        columns = tuple(
            (exchange.get(role[:3], role[:3]) + role[3:], heading) for role, heading in layout.columns
        )
        for order in PLATE_ORDERS if layout.plates else (None,):
            words = "with the roles hwp and qwp exchanged" + (f" and --plates {order}" if order else "")
            yield _Slip(words, replace(layout, columns=columns, plates=order, retardances=()))


def _as_process(layout: Layout, given: Layout) -> Iterator[_Slip]:
    """Two columns of labels that were taken for two photons may be a process's input and output."""
    labelled = [heading for role, heading in layout.columns if role.startswith("setting")]
    if (
        len(labelled) == 2
        and not given.columns
        and all(h.isdigit() or party_number(h) is None for h in labelled)
    ):
        roles = {"setting1": "input", "setting2": "setting"}
        columns = tuple((roles.get(role, role), heading) for role, heading in layout.columns)
        words = f"as a process, with its inputs in column '{labelled[0]}'"
        yield _Slip(words, replace(layout, columns=columns), "the roles setting1 and setting2")


def _deviance(data: Dataset) -> tuple[float, float]:
    """That of the most likely state or process, and the total count. Both are NaN if the fit fails."""
    data = choi_data(data, lossy=True) if data.is_process else data
    if not data.poisson:
        scale = _INTENSITY_SCALE / data.counts.mean()
        scaled = (
            replace(
                seen,
                counts=seen.counts * scale,
                background=None if seen.background is None else seen.background * scale,
            )
            for seen in data.observations
        )
        data = Dataset(data.dims, tuple(scaled))
    # A wrong reading may give absurd exposures, which is no reason to warn.
    with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError):
        return -2 * maximize_likelihood(data, gap=1.0).log_likelihood, float(data.counts.sum())
    return np.nan, np.nan
