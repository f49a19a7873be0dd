"""Where current enters the tissue."""

import math
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from drivers.channels import ChannelName
from drivers.errors import InputError, listing
from drivers.settings import Settings


class Electrode(Settings):
    """One contact of the pair."""

    area_mm2: float = Field(
        gt=0,
        le=1000,
        description="The exposed area of one contact of the pair. The default limits on the dose follow from it.",
    )
    material: Literal["steel", "platinum", "platinum-iridium"] = Field(
        description="What the contact is made of. It sets the default limit on charge density."
    )
    spacing_um: float | None = Field(
        default=None,
        gt=0,
        description="The distance between the two contacts. With it, the report draws a map of the electric field.",
    )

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
    name: str = Field(
        min_length=1,
        max_length=100,
        description='Your name for the site, such as "CA1". Protocols and results refer to the site by it.',
    )
    output: int = Field(
        default=1,
        ge=1,
        description="The stimulator's output that is wired to this site, counted from 1. If several sites share one, "
        "the operator is asked to move the leads between them.",
    )
    record: ChannelName = Field(
        min_length=1,
        description="The amplifier's channel that records this site: its label, or its position counted from 1, as in "
        '"#3". Use the position if two channels have the same label.',
    )
    electrode: Annotated[Electrode, BeforeValidator(_preset_or_table)] = Field(
        description='The stimulating electrode: a table such as { area_mm2 = 0.015, material = "steel" }, or the name '
        'of a preset. Three presets are from Wendling et al. 2016: "mouse-twisted-wire" (discs 139 µm across), '
        '"slice-bipolar" (discs 125 µm across) and "seeg-contact" (cylinders 0.8 mm across and 2 mm long). '
        '"kainate-twisted-wire" (discs 125 µm across) is from Mina et al. 2017.'
    )
    cathode_terminal: Literal["negative", "positive"] | None = Field(
        default=None,
        description="Needed for direct current. Choose the contact that cathodal current shall make the cathode, and "
        "give the stimulator's terminal that this contact is wired to.",
    )

    def cathodal_sign(self) -> int:
        """Positive current leaves the positive terminal, so the contact on the negative one is then the cathode."""
        if self.cathode_terminal is None:
            raise InputError(
                f"The rig must say which contact of {self.name} is the cathode. Add cathode_terminal = "
                '"negative" or "positive" to the site: the stimulator\'s terminal that this contact is wired to.'
            )
        return 1 if self.cathode_terminal == "negative" else -1
