"""What a finding can be about. Its *subject* is a loop, an oscillation, a unit, an MPC or a data link.

A loop's faults are its verdicts. A new fault of another subject is a line in `Fault`, and a function that returns a
`Sighting` on each night that shows it, listed in `sightings.night_sightings`.
"""

from enum import StrEnum
from typing import Self


class Kind(StrEnum):
    LOOP = "loop"
    OSCILLATION = "oscillation"
    UNIT = "unit"
    MPC = "mpc"
    LINK = "link"


PAGES = {  # where the dashboard shows each kind, given its name
    Kind.LOOP: "/loop/{}",
    Kind.OSCILLATION: "/oscillations",
    Kind.UNIT: "/structure?group={}",
    Kind.LINK: "/loop/{}",
    Kind.MPC: "/mpc?name={}",
}


class Fault(StrEnum):
    """Each line: the stored code, the heading, the kind of subject, the nights in a row that raise it, and the name of
    its `Sighting.figure`, if it has one."""

    PAIRING = "pairing", "Change the pairing", Kind.UNIT, 2, "RGA number"
    VARIABLES = "variables", "Change the controlled variables", Kind.UNIT, 2, "average loss"
    INVENTORY = "inventory", "Inconsistent inventory control", Kind.UNIT, 1
    NO_SOURCE = "no_source", "Oscillation with no source among the loops", Kind.OSCILLATION, 2
    FROZEN_LINK = "frozen_link", "Data link froze", Kind.LINK, 1
    MPC_OFF = "off", "Predictive controller off", Kind.MPC, 2
    MODEL_MISMATCH = "model_mismatch", "Model mismatch", Kind.MPC, 2
    CLAMPED = "clamped", "MV clamped", Kind.MPC, 2
    MV_DROPPED = "mv_dropped", "MV switched off", Kind.MPC, 2
    LIMIT_VIOLATION = "limit_violation", "CV outside its limits", Kind.MPC, 2
    CYCLING = "cycling", "Predictive controller cycling", Kind.MPC, 2

    label: str
    kind: Kind
    nights: int
    figure: str

    def __new__(cls, code: str, label: str = "", kind: Kind = Kind.UNIT, nights: int = 2, figure: str = "") -> Self:
        fault = str.__new__(cls, code)
        fault._value_, fault.label, fault.kind, fault.nights, fault.figure = code, label, kind, nights, figure
        return fault

    @property
    def plain(self) -> str:
        """For a reader who knows no control theory."""
        by_kind = {Kind.UNIT: "Controls could be better arranged", Kind.MPC: "Advanced control is held back"}
        return by_kind.get(self.kind, self.label)

    @property
    def is_fault(self) -> bool:
        return True

    @property
    def is_valve_fault(self) -> bool:
        return False

    def subject(self, name: str, part: str = "") -> str:
        """Such as "column (pairing)". A subject has one finding at most, so each fault of a unit is its own subject."""
        return f"{' '.join(filter(None, (name, part)))} ({self.value.replace('_', ' ')})"
