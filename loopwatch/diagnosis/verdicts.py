"""The table of verdicts, which the diagnosis, the reports, the terminal and the dashboard all read.

A new verdict is a row here, a rule in `parts/` that claims it, that rule's place in `loop/diagnose.py`,
and the sentences for its facts in `report/sentences.py`.
"""

from dataclasses import dataclass
from enum import StrEnum
from typing import Any, Literal

from .figures import Part

Cause = Literal["valve", "tuning", "cycle", "data", "part"]
"""Where a fault lies: "valve" is a band in it; "cycle" is an oscillation that is not known to be the loop's own; "data"
is told by the data checks alone; "part" is any other figure that is out of range."""

_SERIOUS, _MODERATE, _MILD = (0.5, 1.0), (0.2, 0.65), (0.15, 0.4)  # hardware to mend; control that suffers; a nuisance


@dataclass(frozen=True, slots=True)
class VerdictRow:
    code: str  # as it is stored
    action: str  # unless the diagnosis has a more exact one
    cause: Cause | None = None  # None if it is no fault
    severity: tuple[float, float] = (0.0, 0.0)  # of its mildest and its worst form, from 0 to 1
    colour: Literal["bad", "ok", "none"] = "bad"
    test: str = ""  # what confirms it in the field
    plain: str = ""  # for a reader who knows no control theory; by default the label
    part: Part | None = None  # that is at fault, where the verdict tells
    lost_control: bool = False  # it cannot wait for a second night


class Verdict(StrEnum):
    row: VerdictRow

    def __new__(cls, row: Any) -> "Verdict":
        member = str.__new__(cls, row.code)
        member._value_, member.row = row.code, row
        return member

    @property
    def label(self) -> str:
        """As a heading."""
        return self.replace("_", " ").capitalize().replace("Ok", "OK").replace(" pv", " PV")

    @property
    def plain(self) -> str:
        return self.row.plain or self.label

    @property
    def is_fault(self) -> bool:
        return self.row.cause is not None

    @property
    def is_own_fault(self) -> bool:
        return self.is_fault and self is not Verdict.EXTERNAL_OSCILLATION

    @property
    def is_valve_fault(self) -> bool:
        return self.row.cause == "valve"

    OK = VerdictRow("ok", "Nothing to do.", colour="ok")
    STICTION = VerdictRow(
        "stiction",
        "Have the packing, actuator and positioner serviced.",
        "valve",
        _SERIOUS,
        test="A stem that stands and then jumps is sticking: look at packing friction, stem and guides, air supply and "
        "the positioner.",
        plain="Valve sticks",
        part=Part.VALVE,
    )
    BACKLASH = VerdictRow(
        "backlash",
        "Have the linkage and the positioner's feedback tightened.",
        "valve",
        _SERIOUS,
        test="Motion lost only on reversal is backlash: look for play in the linkage, the shaft coupling and the "
        "positioner's feedback arm.",
        plain="Valve is loose",
        part=Part.VALVE,
    )
    AGGRESSIVE_TUNING = VerdictRow(
        "aggressive_tuning",
        "Change nothing yet: the record does not show which change is safe. Run the test that `loopwatch tune` asks "
        "for, in automatic, and it will give settings.",
        "tuning",
        _MODERATE,
        plain="Controller overreacts",
        part=Part.CONTROLLER,
    )
    SLUGGISH_TUNING = VerdictRow(
        "sluggish_tuning",
        "Run the test that `loopwatch tune` asks for, in automatic, and it will give settings. Leave it if the loop is "
        "slow on purpose.",
        "tuning",
        _MILD,
        plain="Controller is too slow",
        part=Part.CONTROLLER,
    )
    EXTERNAL_OSCILLATION = VerdictRow(
        "external_oscillation", "Look upstream.", "cycle", _MILD, plain="Upset from elsewhere"
    )
    OSCILLATION = VerdictRow(
        "oscillation", "Do the field test that tells its cause.", "cycle", _MODERATE, plain="Swings, cause not known"
    )
    SATURATION = VerdictRow(
        "saturation",
        "Check that the setpoint can be reached.",
        "data",
        _MODERATE,
        plain="Valve at the end of its range",
    )
    QUANTIZATION = VerdictRow(
        "quantization",
        "Compare the live PV with the logged one. If it steps too, narrow the transmitter's range or raise the input's "
        "resolution; if not, store more digits in the historian.",
        "data",
        _MILD,
        plain="Measurement too coarse",
        part=Part.SENSOR,
    )
    SENSOR_FAULT = VerdictRow(
        "sensor_fault",
        "Tell the board operator now, since the controller is working blind. Then check the transmitter, its impulse "
        "lines and its input channel.",
        "data",
        _SERIOUS,
        plain="Measurement faulty",
        part=Part.SENSOR,
    )
    MANUAL = VerdictRow(
        "manual",
        "Ask the operators why it is in manual, put that right, and return it to automatic. If manual is its normal "
        'state, set normal_mode = "manual" in the site file.',
        "data",
        _MODERATE,
        plain="Run by hand",
    )
    STUCK_VALVE = VerdictRow(
        "stuck_valve",
        "Tell the board operator now: the loop has no control. Look at the valve: its air supply, positioner, "
        "handwheel and stem. Have the OP set back to where the stem stands before it is freed, or it will jump.",
        "part",
        _SERIOUS,
        plain="Valve does not move",
        part=Part.VALVE,
        lost_control=True,
    )
    PASSING_VALVE = VerdictRow(
        "passing_valve",
        "Check that its bypass is shut and that the demand has not gone. Then test the seat for leakage, and order new "
        "trim. Tuning will not help.",
        "part",
        _SERIOUS,
        plain="Valve leaks when shut",
        part=Part.VALVE,
    )
    HUNTING_POSITIONER = VerdictRow(
        "hunting_positioner",
        "Have the positioner retuned, and its booster and feedback linkage checked. Leave the controller as it is.",
        "part",
        _SERIOUS,
        plain="Valve will not stand still",
        part=Part.VALVE,
    )
    SLOW_ACTUATOR = VerdictRow(
        "slow_actuator",
        "Check the air supply, its filter, the tubing and the diaphragm for a leak or a restriction, and time a "
        "stroke. Do not tune around it.",
        "part",
        _SERIOUS,
        plain="Valve is slow",
        part=Part.VALVE,
    )
    OVERSIZED_VALVE = VerdictRow(
        "oversized_valve",
        "Order a smaller trim, or lower the pressure across the valve so that it works further open. Tuning will not "
        "cure it.",
        "part",
        _MODERATE,
        plain="Valve is too large",
        part=Part.VALVE,
    )
    NOISY_PV = VerdictRow(
        "noisy_pv",
        "Check the transmitter, its wiring and shield, and its impulse lines. The noise wears the valve; a filter "
        "would only hide the cause.",
        "part",
        _MODERATE,
        plain="Measurement is noisy",
        part=Part.SENSOR,
    )
    OVERFILTERED_PV = VerdictRow(
        "overfiltered_pv",
        "Find the filter, in the transmitter's damping or the controller's input, and shorten it in steps to a few "
        "seconds. Do not tune around it.",
        "part",
        _MODERATE,
        plain="Measurement is too slow",
        part=Part.SENSOR,
    )
    EXCESS_DERIVATIVE = VerdictRow(
        "excess_derivative",
        "Review the derivative action: it passes the PV's noise on to the valve.",
        "part",
        _MODERATE,
        plain="Controller thrashes the valve",
        part=Part.CONTROLLER,
    )
    WINDUP = VerdictRow(
        "windup",
        "Turn on the controller's anti-windup, and set its integral limits to the limits of the OP.",
        "part",
        _MODERATE,
        plain="Controller lets go too late",
        part=Part.CONTROLLER,
    )
    WRONG_ACTION = VerdictRow(
        "wrong_action",
        "Tell the board operator now: the controller drives the PV away from its SP. Compare its action, direct or "
        "reverse, with the last good configuration, and bring the PV back by hand before it returns to automatic.",
        "part",
        _SERIOUS,
        plain="Controller acts the wrong way",
        part=Part.CONTROLLER,
        lost_control=True,
    )
    CREEP = VerdictRow(
        "creep",
        "Find what is changing before the OP runs out: fouling, a blocked strainer, a worn pump or seat, or a failing "
        "supply. Tuning will not help.",
        "part",
        _MODERATE,
        plain="Running out of range",
        part=Part.PROCESS,
    )
    POOR_CONTROL = VerdictRow(
        "poor_control",
        "Look at the trend with the operator, and check that the valve follows the OP. Then run the test that "
        "`loopwatch tune` asks for.",
        "part",
        _MODERATE,
        plain="Controls badly, cause not known",
    )
    NOT_ASSESSED = VerdictRow("not_assessed", "Check its tags in the site file and in the historian.", colour="none")
