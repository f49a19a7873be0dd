"""Where current enters the tissue."""

import math
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from drivers.channels import ChannelName
from drivers.errors import InputError, listing
from drivers.settings import Settings


class Electrode(Settings):
    """One contact of the pair."""

    area_mm2: float = Field(gt=0, le=1000)
    material: Literal["steel", "platinum", "platinum-iridium"]
    spacing_um: float | None = Field(default=None, gt=0)

    def current_density_a_per_m2(self, current_ua: float) -> float:
        return current_ua / self.area_mm2


def _disc_mm2(diameter_um: float) -> float:
    return math.pi * (diameter_um / 2000) ** 2


ELECTRODES = {
    # Wendling et al. 2016, table 2.
    "mouse-twisted-wire": Electrode(area_mm2=_disc_mm2(139), material="steel", spacing_um=500),
    "slice-bipolar": Electrode(area_mm2=_disc_mm2(125), material="platinum-iridium", spacing_um=400),
    "seeg-contact": Electrode(area_mm2=math.pi * 0.8 * 2, material="platinum-iridium", spacing_um=1500),
    # Mina et al. 2017.
    "kainate-twisted-wire": Electrode(area_mm2=_disc_mm2(125), material="steel", spacing_um=400),
}


def _preset_or_table(value: object) -> object:
    if not isinstance(value, str):
        return value
    if value not in ELECTRODES:
        raise ValueError(f"it must be a table with area_mm2 and material, or a preset: {listing(ELECTRODES)}")
    return ELECTRODES[value]


class Site(Settings):
    name: str = Field(min_length=1, max_length=100)
    output: int = Field(default=1, ge=1)
    record: ChannelName = Field(min_length=1)
    electrode: Annotated[Electrode, BeforeValidator(_preset_or_table)]
    # Of the stimulator: where the contact is wired that cathodal current makes the cathode.
    cathode_terminal: Literal["negative", "positive"] | None = None

    def cathodal_sign(self) -> int:
        """Positive current leaves the positive terminal, so the contact on the negative one is then the cathode."""
        if self.cathode_terminal is None:
            raise InputError(
                f"The rig must say which contact of {self.name} is the cathode. Add cathode_terminal = "
                '"negative" or "positive" to the site: the stimulator\'s terminal that this contact is wired to.'
            )
        return 1 if self.cathode_terminal == "negative" else -1
