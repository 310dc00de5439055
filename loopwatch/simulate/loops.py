"""The demo plant's loops and what befalls them. Times are in days before the end of the data."""

import math
from dataclasses import dataclass
from typing import Literal

ALWAYS = math.inf
Kind = Literal[
    "stiction",
    "backlash",
    "aggressive_tuning",
    "sluggish_tuning",
    "external_oscillation",
    "saturation",
    "quantization",
    "sensor_fault",
    "manual",
    "creep",
    "slow_actuator",
]


@dataclass(frozen=True, slots=True)
class Fault:
    kind: Kind
    starts: float = ALWAYS
    ends: float = 0.0
    size: float = 1.0  # a band in percent, a factor on the gain, percent of OP a day, or seconds for a stroke
    grows_for: float = 0.0  # days that a valve's band takes to grow from half its size
    hours: tuple[float, float] | None = None  # of each day, if it comes and goes


@dataclass(frozen=True, slots=True)
class Link:
    """The movement of an upstream valve, loop or measurement, arriving as a load."""

    upstream: str
    gain: float  # percent of this loop's OP per percent upstream
    lag_s: float
    delay_s: float
    through: Literal["position", "pv"] = "position"
    at_sensor: bool = False  # it adds to the PV, and does not pass through the process


@dataclass(frozen=True, slots=True)
class DemoLoop:
    name: str
    description: str
    setpoint: float
    span: tuple[float, float]
    unit: str
    importance: int = 3
    fault: Fault | None = None
    link: Link | None = None
    master: str | None = None
    surge: bool = False
    spare: bool = False
    position_logged: bool = False
    protective: bool = False  # shut, but for some hours of low rate each day
    return_bump: float = 0.0  # percent by which the OP jumps on leaving manual
    setpoint_lag_s: float | None = None  # of a slave that is tuned timidly
    beside: str | None = None  # a loop with the same PV and settings, whose valve does the other half of the work
    recipe_step: float = 0.0  # percent by which the setpoint goes up and down, every six hours

    @property
    def area(self) -> str:
        return AREAS[self.name[3]][0]


@dataclass(frozen=True, slots=True)
class DemoMeasurement:
    name: str
    level: float
    percent: float  # how much of its unit one percent is
    link: Link | None = None
    wander: float = 0.15  # percent


AREAS = {
    "1": ("feed", "Feed preparation"),
    "2": ("hydrogenation", "Hydrogenation"),
    "3": ("recovery", "Solvent recovery"),
    "4": ("dryer", "Product dryer"),
    "8": ("utilities", "Steam and cooling water"),
}

SHUTDOWN_AREA, SHUTDOWN_TAG, SHUTDOWN_DAYS = "dryer", "FI400", (8.2, 6.8)

# Each loop comes after its master and after the loop that it is linked to.
# fmt: off
LOOPS = (
    DemoLoop("FIC101", "Fresh feed to preheater", 42.0, (0, 80), "t/h", 5,
             Fault("stiction", starts=9.6, size=4.0, grows_for=7.0)),
    DemoLoop("LIC102", "Feed surge drum level", 50.0, (0, 100), "%", 2, surge=True),
    DemoLoop("TIC103", "Feed preheater outlet", 118.0, (50, 200), "°C", 4, link=Link("FIC101", 3.5, 20, 20)),
    DemoLoop("PIC104", "Feed flash drum pressure", 3.2, (0, 6), "barg", 3, link=Link("FIC101", 2.5, 90, 30)),
    DemoLoop("LIC105", "Feed flash drum level", 45.0, (0, 100), "%", 3, link=Link("FIC101", 3.0, 60, 40)),
    DemoLoop("FIC106", "Recycle solvent to feed", 12.5, (0, 25), "t/h"),
    DemoLoop("FIC107", "Spare feed pump spillback", 4.0, (0, 10), "t/h", 1, spare=True),
    DemoLoop("PIC108", "Feed tank nitrogen blanket", 25.0, (0, 50), "mbarg", 2,
             Fault("manual", hours=(22, 6)), return_bump=10.0),
    DemoLoop("FIC109", "Feed pump minimum flow", 36.0, (0, 80), "t/h", 2, protective=True),
    DemoLoop("TIC201", "Reactor bed temperature", 186.0, (120, 240), "°C", 5),
    DemoLoop("FIC202", "Reactor coolant flow", 110.0, (0, 220), "m³/h", 4, master="TIC201", setpoint_lag_s=130.0),
    DemoLoop("PIC203", "Reactor pressure", 18.0, (0, 30), "barg", 4, Fault("aggressive_tuning", starts=4.55, size=3.8)),
    DemoLoop("FIC204", "Hydrogen make-up", 950.0, (0, 2000), "Nm³/h", 4),
    DemoLoop("LIC205", "Hot separator level", 40.0, (0, 100), "%", 3),
    DemoLoop("FIC206", "Purge gas to fuel header", 140.0, (0, 300), "Nm³/h", 3,
             Fault("stiction", ends=5.6, size=3.0), position_logged=True),
    DemoLoop("TIC207", "Feed heater outlet", 175.0, (120, 220), "°C", 3, Fault("saturation", starts=3.0)),
    DemoLoop("FIC208", "Quench flow", 8.4, (0, 16), "t/h", 3),
    DemoLoop("AIC209", "Recycle gas hydrogen", 82.0, (60, 100), "mol%", 3,
             link=Link("AI212", 0.6, 60, 150, "pv", at_sensor=True)),
    DemoLoop("TIC210", "Product cooler outlet", 45.0, (0, 100), "°C", 3, Fault("creep", starts=14.0, size=1.8)),
    DemoLoop("FIC301", "Recovery column feed", 48.0, (0, 90), "t/h", 4),
    DemoLoop("PIC302", "Column top pressure", 1.4, (0, 3), "barg", 4),
    DemoLoop("TIC303", "Column tray 12 temperature", 132.0, (80, 180), "°C", 4, Fault("sluggish_tuning", size=0.06)),
    DemoLoop("FIC304", "Column reflux", 21.0, (0, 40), "t/h", 3, Fault("backlash", size=5.0), position_logged=True),
    DemoLoop("LIC305", "Reflux drum level", 50.0, (0, 100), "%", 3),
    DemoLoop("LIC306", "Column sump level", 60.0, (0, 100), "%", 3),
    DemoLoop("FIC307", "Reboiler steam", 3.6, (0, 8), "t/h", 3),
    DemoLoop("TIC308", "Condenser outlet", 52.0, (0, 120), "°C", 2, Fault("quantization")),
    DemoLoop("FIC309", "Solvent to storage", 9.0, (0, 20), "t/h", 2,
             Fault("backlash", starts=14.0, size=2.6, grows_for=14.0), position_logged=True),
    DemoLoop("TIC401", "Dryer outlet air", 96.0, (20, 160), "°C", 4, link=Link("AI406", -1.0, 30, 60, "pv"),
             recipe_step=3.0),
    DemoLoop("FIC402", "Drying air", 5200.0, (0, 10000), "Nm³/h", 3),
    DemoLoop("PIC403", "Dryer draught", 12.0, (0, 30), "mbar", 2, Fault("slow_actuator", size=1800.0),
             position_logged=True),
    DemoLoop("LIC404", "Wet cake hopper level", 50.0, (0, 100), "%", 2),
    DemoLoop("FIC405", "Scrubber water", 14.0, (0, 30), "m³/h", 2, Fault("manual", starts=2.6)),
    DemoLoop("PIC801", "LP steam header", 4.5, (0, 8), "barg", 4),
    DemoLoop("LIC802", "Deaerator level", 65.0, (0, 100), "%", 3),
    DemoLoop("TIC803", "Desuperheater outlet", 165.0, (100, 250), "°C", 2, Fault("sensor_fault", starts=1.4)),
    DemoLoop("PIC804", "Cooling water supply", 4.0, (0, 8), "barg", 2, Fault("external_oscillation", starts=11.0)),
    DemoLoop("FIC805", "Boiler feed water", 28.0, (0, 50), "t/h", 3),
    DemoLoop("LIC806", "Deaerator level, by condensate", 65.0, (0, 100), "%", 2, beside="LIC802"),
)
# fmt: on

# What a deviation costs. A price is in euros an hour for one unit of the PV.
PRICES: dict[str, dict[str, float]] = {
    "FIC101": {"tolerance": 1.0, "price": 2.0},
    "TIC103": {"limit": 122.0, "tolerance": 2.0, "price": 1.5},
    "PIC203": {"limit": 19.5, "price": 6.0},
    "FIC206": {"tolerance": 3.0, "price": 0.4},
    "TIC303": {"limit": 135.0, "price": 1.2},
    "FIC304": {"tolerance": 0.5, "price": 4.0},
}

MEASUREMENTS = (
    DemoMeasurement("TI110", 112.0, 1.5, Link("TIC103", 1.0, 60, 30, "pv")),
    DemoMeasurement("FI111", 2.1, 0.05, Link("PIC104", 2.0, 40, 10)),
    DemoMeasurement("TI211", 171.0, 1.2, Link("TIC201", 0.8, 120, 60, "pv")),
    DemoMeasurement("AI212", 96.0, 0.4, wander=1.5),  # the make-up gas's purity
    DemoMeasurement("TI310", 148.0, 1.0),
    DemoMeasurement("AI406", 18.0, 0.3, wander=3.0),  # the wet cake's moisture
    DemoMeasurement(SHUTDOWN_TAG, 6.5, 0.1),
)
