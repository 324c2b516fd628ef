"""Meadowlark, Holoeye, Hamamatsu and Santec panels, through slmsuite and the makers' libraries."""

from contextlib import suppress
from importlib import import_module
from importlib.util import find_spec
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from labtomo.devices import DeviceError, DeviceOptions, Slm

# The options that each maker's class takes, with its own names for them.
ARGUMENTS = {
    "Hamamatsu": {"serial_number": "serial_number", "size_px": "resolution"},
    "Holoeye": {"serial_number": "preselect"},
    "Meadowlark": {"number": "slm_number", "sdk_path": "sdk_path", "lut_path": "lut_path"},
    "Santec": {"number": "slm_number", "display_number": "display_number"},
}


class SlmSuiteOptions(DeviceOptions):
    maker: Literal["Hamamatsu", "Holoeye", "Meadowlark", "Santec"]
    """Whose panel it is. Their own software must be installed too."""
    wavelength_nm: float = Field(ge=200, le=5000)
    """The light's wavelength, for which a Santec panel sets its range of phases."""
    number: int | None = Field(default=None, ge=1)
    """Meadowlark and Santec: which of their panels, from 1."""
    display_number: int | None = Field(default=None, ge=1)
    """Santec: the display that the panel is, as their software numbers it."""
    serial_number: str | None = None
    """Hamamatsu: the controller's serial number. Holoeye: their preselect text, such as "serial:0001"."""
    size_px: tuple[int, int] | None = None
    """Hamamatsu: the width and the height, if they are not 1272 and 1024."""
    sdk_path: str | None = None
    """Meadowlark: the folder of their software, if it is not the usual one."""
    lut_path: str | None = None
    """Meadowlark: the panel's look-up table."""

    @model_validator(mode="after")
    def _options_suit_the_maker(self) -> Self:
        given = self.model_dump(exclude={"maker", "wavelength_nm"}, exclude_none=True)
        if foreign := sorted(given.keys() - ARGUMENTS[self.maker].keys()):
            raise ValueError(f"a {self.maker} panel takes no {foreign[0]}")
        return self


class SlmSuiteAdapter(Slm):
    """Sends integers, which slmsuite passes on unchanged. So only the profile's corrections apply."""

    Options = SlmSuiteOptions

    def __init__(self, options: SlmSuiteOptions) -> None:
        self.options = options
        self._panel: Any = None

    def claim(self) -> str:
        return f"{self.options.maker} panel {self.options.serial_number or self.options.number or 1}"

    def connect(self) -> str:
        self.close()
        maker, given = self.options.maker, self.options.model_dump(exclude_none=True)
        arguments = {theirs: given[ours] for ours, theirs in ARGUMENTS[maker].items() if ours in given}
        if not (self.vendor_library or find_spec("slmsuite")):
            raise DeviceError(
                'slmsuite is not installed. In labtomo\'s folder, run: pip install ".[slmsuite]"'
            )
        try:
            library = self.vendor_library or import_module(f"slmsuite.hardware.slms.{maker.lower()}")
            self._panel = getattr(library, maker)(wav_um=self.options.wavelength_nm / 1000, **arguments)
        except Exception as error:  # Each maker's library has errors of its own.
            raise DeviceError(
                f"Cannot open the {self.claim()}: {str(error).rstrip('.')}. Check that it is on, and that "
                f"{maker}'s own software is installed."
            ) from None
        return "{} {}, {} x {}, {} bits".format(maker, self._panel.name, *self.size_px(), self.bit_depth())

    def close(self) -> None:
        panel, self._panel = self._panel, None
        if panel is not None:
            with suppress(Exception):
                panel.close()

    def size_px(self) -> tuple[int, int]:
        height, width = self._connected().shape
        return int(width), int(height)

    def bit_depth(self) -> int:
        return int(self._connected().bitdepth)

    def show(self, pixels: NDArray[Any]) -> None:
        (width, height), bits = self.size_px(), self.bit_depth()
        if pixels.shape != (height, width):
            raise DeviceError(
                f"The panel has {width} x {height} pixels, but the picture has "
                f"{' x '.join(map(str, pixels.shape[::-1]))}. Correct the size in the profile."
            )
        if pixels.dtype == np.uint8 and bits >= 8:
            levels = np.linspace(0, 2**bits - 1, 256).round().astype(self._panel.dtype)[pixels]
        elif pixels.dtype == np.uint16 and bits > 8 and int(pixels.max()) < 1 << bits:
            levels = pixels
        else:
            raise DeviceError(
                f"The picture's levels do not fit the panel's {bits} bits. Correct the profile."
            )
        try:
            self._panel.set_phase(levels, settle=False)
        except Exception as error:
            raise DeviceError(f"The {self.claim()} took no picture: {error}. Check its cable.") from None

    def _connected(self) -> Any:
        if self._panel is None:
            raise DeviceError("The panel is not connected. Connect it first.")
        return self._panel
