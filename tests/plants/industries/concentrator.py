"""A simulated copper concentrator: grinding, rougher and cleaner flotation, dewatering, water and air.

The ore's hardness sets the tonnage, and the tonnage moves everything downstream. The mill stops briefly on about half
of the days, and the filter is washed every shift. The historian compresses by swinging door. kit.py has the usage.
"""

import numpy as np
from kit import DAY, FREE, FREEZE, HOUR, WARM_UP, Plant, daily, fill, settle, swinging_door, tick
from numba import njit

SCANS = {"F": 5, "P": 5, "L": 5, "W": 5, "other": 15}
mine = Plant("Simulated copper concentrator", 5, SCANS, swinging_door, 0.1, mode=True, spanned=True)
loop = mine.loop
MASTER, DRIVE = ({"final_element": kind} for kind in ("slave", "drive"))
STANDBY = {"role": "protective"}
BELT = DRIVE | {"noise": 1.0, "filter": 8, "wander": 600, "delayed": True}
GAUGE = MASTER | {"noise": 0.8, "filter": 15, "wander": 2500}  # a nuclear density gauge
DARTS = {"linear": 1, "stroke": 6, "noise": 0.7, "filter": 5, "moves": 5}
PROBE = {"noise": 0.4, "filter": 15, "wander": 3000, "moves": 0.2}
SONAR = MASTER | {"noise": 2.0, "filter": 60, "sample": 60, "wander": 6000}
DOSING = DRIVE | {"noise": 0.5, "filter": 4, "mode": False}

mine.area("grinding", 'tag = "JI100", above = 5.0')
WIC101 = loop("WIC101 SAG mill rock charge", "t", (0, 500), 300, 57, (1.8, 750), filter=20, wander=9000, **MASTER)
WIC102 = loop("WIC102 Ore feed (apron feeders)", "t/h", (0, 3000), 2000, 61, (0.22, 32), master="WIC101", **BELT)
FIC103 = loop("FIC103 SAG inlet water, in ratio to ore", "m3/h", (0, 1200), 660, 60, (0.25, 8), position=True)
LIC104 = loop("LIC104 Cyclone feed sump level", "%", (0, 100), 60, 70, (-0.8, 400), filter=8, moves=5, **DRIVE)
DIC105 = loop("DIC105 Cyclone feed density", "% solids", (40, 80), 61.5, 50, (-1.8, 160), moves=1, **GAUGE)
FIC106 = loop("FIC106 Sump dilution water", "m3/h", (0, 4000), 2200, 60, (0.25, 8), master="DIC105")
TIC107 = loop("TIC107 SAG bearing oil cooler", "degC", (20, 70), 45, 60, (-3, 160), noise=0.15, mode=False)
mine.area("roughers", 'tag = "ORE_TO_FLOTATION"')
AIC201 = loop("AIC201 Rougher feed pH (lime)", "pH", (7, 13), 10.5, 60, (1.4, 170), **PROBE)
FIC202 = loop("FIC202 Collector, in ratio to ore", "l/min", (0, 15), 8, 53, (0.35, 10), **DOSING)
FIC203 = loop("FIC203 Frother, in ratio to ore", "ml/min", (0, 1200), 600, 50, (0.35, 10), **DOSING)
LIC204 = loop("LIC204 Rougher bank 1 pulp level", "%", (0, 100), 60, 50, (-1.0, 180), position=True, **DARTS)
LIC205 = loop("LIC205 Rougher bank 2 pulp level", "%", (0, 100), 60, 50, (-1.1, 170), position=True, **DARTS)
LIC206 = loop("LIC206 Scavenger bank pulp level", "%", (0, 100), 60, 50, (-1.2, 160), **DARTS)
FIC207 = loop("FIC207 Rougher bank 1 air", "Nm3/h", (0, 2000), 950, 59, (0.25, 8), moves=100)
FIC208 = loop("FIC208 Rougher bank 2 air", "Nm3/h", (0, 2000), 1000, 60, (0.25, 8), moves=100)
FIC209 = loop("FIC209 Scavenger bank air", "Nm3/h", (0, 2000), 1100, 63, (0.25, 8), moves=100)
mine.area("cleaners", 'tag = "ORE_TO_FLOTATION"')
LIC301 = loop("LIC301 Regrind sump level (water)", "%", (0, 100), 55, 60, (1.2, 260))
PIC302 = loop("PIC302 Regrind cyclone pressure", "kPa", (0, 300), 150, 65, (0.3, 10), noise=0.5, moves=10, **DRIVE)
LIC303 = loop("LIC303 Column froth interface", "%", (0, 100), 55, 60, (-1.5, 400), moves=5)
FIC304 = loop("FIC304 Column sparger air", "Nm3/h", (0, 1200), 600, 60, (0.25, 8), moves=50)
FIC305 = loop("FIC305 Column wash water", "m3/h", (0, 200), 100, 60, (0.25, 8), moves=10, mode=False)
AIC306 = loop("AIC306 Cleaner feed pH (lime)", "pH", (8, 13), 11.3, 40, (1.6, 200), **PROBE | {"moves": 0.1})
mine.area("thickener")
LIC401 = loop("LIC401 Tailings thickener interface", "%", (0, 100), 40, 50, (-1.6, 1400), **SONAR)
FIC402 = loop("FIC402 Flocculant", "m3/h", (0, 25), 12, 48, (0.35, 10), master="LIC401", **DOSING)
DIC403 = loop("DIC403 Thickener underflow density", "% solids", (40, 70), 58, 51, (-4, 8000), **GAUGE | {"filter": 90})
FIC404 = loop("FIC404 Thickener underflow", "m3/h", (0, 4000), 2130, 55, (0.35, 12), master="DIC403", **DRIVE)
mine.area("filter", 'tag = "FILTER_RUNNING"')
LIC501 = loop("LIC501 Disc filter bath level", "%", (0, 100), 60, 60, (4, 600), clamp=1, filter=8)
PIC502 = loop("PIC502 Disc filter vacuum (bleed)", "kPa", (0, 100), 80, 60, (-0.6, 14), moves=3)
mine.area("utilities")
PIC601 = loop("PIC601 Process water header", "kPa", (0, 1000), 600, 76, (0.25, 9), stroke=5, **DRIVE)
PIC602 = loop("PIC602 Standby process water pump", "kPa", (0, 1000), 520, 0, (0.6, 20), stroke=8, **DRIVE, **STANDBY)
LIC603 = loop("LIC603 Process water tank make-up", "%", (0, 100), 70, 40, (4, 7200), filter=30, scan=30, wander=6000)
PIC604 = loop("PIC604 Flotation blower vanes", "kPa", (0, 80), 50, 51, (0.7, 18), linear=1, floor=25, stroke=5)
PIC605 = loop("PIC605 Flotation blower blow-off", "kPa", (0, 80), 56, 0, (-1.5, 25), **STANDBY)
PIC606 = loop("PIC606 Compressed air receiver", "kPa", (0, 1000), 700, 60, (4, 120), noise=0.08, mode=False)
TIC607 = loop("TIC607 Lime slaker temperature (water)", "degC", (0, 100), 77, 60, (-1.5, 300), moves=2, wander=2000)
POWER, CYCLONE_PRESSURE, CYCLONES = mine.signal("JI100"), mine.signal("PI108"), mine.signal("CYCLONES_OPEN")
FLOATING = mine.signal("ORE_TO_FLOTATION", ("OFF", "ON"))
FILTERING = mine.signal("FILTER_RUNNING", ("OFF", "ON"))

TROUBLES = {
    "stiction": {FIC103: 4, FIC106: 4, LIC205: 8, FIC209: 4, AIC201: 6},
    "backlash": {LIC204: 7, LIC206: 7, LIC303: 8, PIC604: 7},
    "oversized_valve": {FIC305: 6, FIC103: 6.2},
    "stuck_valve": {FIC103: 1, FIC208: 1, AIC306: 1},
    "hunting_positioner": {FIC208: 2.5, FIC209: 2.5, FIC106: 2},
    "slow_actuator": {FIC103: 200, FIC207: 200, LIC205: 150},
    "overfiltered_pv": {PIC302: 240, FIC404: 300, FIC304: 240},
    "noisy_transmitter": {LIC104: 14, LIC301: 9, LIC204: 7},
    "excess_derivative": {LIC301: 45, LIC303: 55},
    "integral_cycling": {LIC301: 14, LIC303: 11, LIC104: 20},
    "retuned_aggressive": {WIC102: 2.35, AIC201: 3.5, TIC607: 4.8},
    "sluggish": {DIC105: 20, AIC201: 18, TIC607: 18},
    "operator_manual": {DIC105: 7, AIC201: 7, WIC101: 7},
    "passing_valve": {AIC306: 0.38, LIC603: 0.32},
    "fouling": {TIC107: 0.8, FIC304: 1.45, AIC201: 1.8},
    "windup": {LIC501: 1},
    "wrong_action": {PIC502: 1, FIC305: 1},
}


@njit(cache=True)
def physics(rig, end):
    c = rig.loops
    y, op, q, d, want, hold, foul = c["y"], c["op"], c["q"], c["d"], c["want"], c["hold"], c["foul"]
    face, turning, ore, circulating, pulp, tails, reclaimed = 1.0, 1.0, 2000.0, 5000.0, 3600.0, 1950.0, 2950.0
    cyclones, cyclone_pressure, switched, duty_pump = 10, 110.0, -WARM_UP, 1.0
    held_air = y[FIC207 : FIC209 + 1].copy()
    for t in range(-WARM_UP, end):
        dice, hour = rig.dice[t // DAY + 1], t % DAY / HOUR

        # The mine changes face twice a day, and the stockpile blends each change over a quarter of an hour.
        face += (0.9 + 0.2 * (dice[0] if abs(hour - 12) < 3 + 6 * dice[1] else dice[2]) - face) / 900
        hardness = face * (1 + 0.035 * d[WIC101])

        # A stop lasts 15 to 45 minutes. Flotation air is turned down, and the masters wait for the ore to return.
        since = (hour - 1 - 21 * dice[4]) * 60 if dice[3] < 0.55 else -1.0
        length = 15 + 30 * dice[5]
        stopped, starved = 0 <= since < length, 0 <= since < length + 10
        hold[WIC102] = hold[FIC202] = hold[FIC203] = 0.0 if stopped else FREE
        hold[WIC101] = hold[DIC105] = hold[LIC401] = FREEZE if starved else FREE
        hold[FIC207 : FIC209 + 1] = 25.0 if 5 <= since < length else FREE
        ore += (c[WIC102].pv - ore) / 30
        want[WIC102] = 1200 + 14 * op[WIC101]
        want[FIC103] = max(200.0, 0.33 * ore)
        want[FIC106] = (800 + 28 * op[DIC105]) * (0.5 + 0.5 * turning)
        want[FIC202], want[FIC203] = max(0.0, 0.004 * ore), max(0.0, 0.3 * ore)
        want[FIC402] = (6 + 0.12 * op[LIC401]) * max(0.3, tails / 1950)
        want[FIC404] = 1000 + 22 * op[DIC403]

        # Each shift the filter's bath is drained and its plates are washed. The bath then refills in automatic.
        shift = (hour - 5 - dice[6]) % 8
        washing = shift < 0.75
        hold[LIC501] = 0.0 if washing else FREE
        hold[PIC502] = FREEZE if shift < 0.95 else FREE

        # One of the duty water pumps trips about once a week, and the standby covers for half an hour.
        tripped = dice[7] < 0.15 and 0 <= hour - 150 * dice[7] < 0.5
        duty_pump += ((0.45 if tripped else 1.0) - duty_pump) / 15

        rig.signals[POWER] = 0.0 if stopped else 8 + y[WIC101] / 50 * hardness**0.3
        rig.signals[CYCLONE_PRESSURE], rig.signals[CYCLONES] = cyclone_pressure, cyclones
        rig.signals[FLOATING], rig.signals[FILTERING] = not starved, not washing
        tick(rig, t)

        # Grinding. Hard ore leaves the SAG mill more slowly, and more of it circulates through the ball mill.
        water, cooling_water = np.sqrt(max(y[PIC601], 1.0) / 600), 22 + 3 * daily(t) + 0.5 * d[TIC107]
        turning += (1.0 - stopped - turning) / (45 if stopped else 100)
        settle(c[WIC102], 3300 * q[WIC102] * (1 + 0.025 * d[WIC102]), 40, 10)
        ground = 2000 * turning * (y[WIC101] / 300) ** 0.7 / hardness
        y[WIC101] = max(1.0, y[WIC101] + (y[WIC102] - ground) / HOUR / c[WIC101].inertia)
        settle(c[FIC103], 1450 * q[FIC103] * water * (1 + 0.02 * d[FIC103]), 1, 3)
        settle(c[FIC106], 4800 * q[FIC106] * water * (1 + 0.02 * d[FIC106]), 1, 3)
        circulating += (2.5 * ground * hardness**0.7 * (1 + 0.05 * d[DIC105]) - circulating) / 300
        solids, liquid = ground + circulating, y[FIC103] + y[FIC106] + 0.3 * circulating
        settle(c[DIC105], 100 * solids / (solids + liquid + 1), 20, 130)
        pumped = 14000 * max(0.0, q[LIC104] - 0.2) * (cyclones / 10) ** 0.4 * min(1.0, y[LIC104] / 10)
        fill(c[LIC104], ((solids / 2.7 + liquid) * (1 + 0.01 * d[LIC104]) - pumped) / 9000)
        cyclone_pressure += (110 * (pumped / 695 / cyclones) ** 2 - cyclone_pressure) / 5
        if not starved and t - switched > 900 and abs(cyclone_pressure - 110) > 22:
            cyclones, switched = min(12, max(7, cyclones + (1 if cyclone_pressure > 110 else -1))), t
        resistance = 12 * (1 + foul[TIC107]) + 5 / max(q[TIC107], 0.05)
        settle(c[TIC107], cooling_water + (0.5 + 0.5 * turning) * resistance, 15, 180)

        # Roughers. Each bank feeds the next through dart valves, and more air swells its pulp.
        pulp += (max(0.0, pumped - 0.67 * circulating) - pulp) / 40
        lime = 1 + 0.004 * (y[TIC607] - 77)
        dose = lime * q[AIC201] / 0.455 / (1 + foul[AIC201]) / max(0.3, pulp / 3600) * np.exp(0.12 * d[AIC201])
        settle(c[AIC201], 7.8 + 4.4 * dose / (dose + 0.63), 60, 150)
        settle(c[FIC202], 15 * q[FIC202] * (1 + 0.015 * d[FIC202]), 2, 4)
        settle(c[FIC203], 1200 * q[FIC203] * (1 + 0.015 * d[FIC203]), 2, 4)
        passing, concentrate, air = pulp, 0.0, 0.0
        for bank in range(3):
            level, flow = LIC204 + bank, FIC207 + bank
            submerged = np.sqrt(max(0.0, y[PIC604] - 24 - 0.1 * y[level]) / 20)
            settle(c[flow], 2200 * q[flow] * submerged * (1 + 0.03 * d[flow]), 1, 3)
            swell = (y[flow] - held_air[bank]) / 40
            held_air[bank] += swell
            head = 1 + (y[level] - (y[level + 1] if bank < 2 else 60.0)) / 150
            onward = 7000 * q[level] * np.sqrt(head) * (1 + 0.015 * d[level]) * min(1.0, y[level] / 5)
            froth = 0.065 * held_air[bank] * np.exp((y[level] - 60) / 35) * (0.5 + y[FIC203] / 1200)
            fill(c[level], (passing - onward - froth) / 2160 + 0.015 * swell)
            passing, concentrate, air = onward, concentrate + froth, air + y[flow]

        # Cleaners. The regrind pump holds the cyclone pressure, and water makes up its sump.
        reground = 770 * q[PIC302] * min(1.0, y[LIC301] / 10)
        settle(c[PIC302], 150 * (reground / 500) ** 2 * (1 + 0.05 * d[PIC302]), 1, 3)
        fill(c[LIC301], (concentrate * (1 + 0.06 * d[LIC301]) + 660 * q[LIC301] * water - reground) / 540)
        supply = y[PIC606] / 700 * (1 + 0.035 * d[FIC304])
        settle(c[FIC304], 1320 * q[FIC304] * supply / (1 + foul[FIC304]), 1, 3)
        settle(c[FIC305], 220 * q[FIC305] * water * (1 + 0.02 * d[FIC305]), 1, 3)
        drained = 1150 * q[LIC303] * np.sqrt(0.9 + y[LIC303] / 550) * (1 + 0.03 * d[LIC303])
        fill(c[LIC303], (reground + y[FIC305] - 0.13 * y[FIC304] - drained) / 1800)
        dose = lime * q[AIC306] / 0.217 * np.exp(0.15 * d[AIC306] + 0.3 * (y[AIC201] - 10.5))
        settle(c[AIC306], 10 + 2.2 * dose / (dose + 0.69), 70, 180)

        # Dewatering. The thickener's bed holds 250 t of solids for each point of underflow density.
        tails += (0.975 * ground - tails) / 900
        settle(c[FIC402], 25 * q[FIC402] * (1 + 0.015 * d[FIC402]), 2, 5)
        flocculant = max(0.3, y[FIC402] / 12 / max(0.3, tails / 1950))
        settle(c[LIC401], 40 * (1 + 0.07 * d[LIC401]) * (tails / 1950) ** 0.3 / flocculant**1.4, 400, 1200)
        settle(c[FIC404], 3900 * q[FIC404] * (1 - 0.015 * (y[DIC403] - 58) + 0.035 * d[FIC404]), 2, 6)
        withdrawn = y[FIC404] * y[DIC403] / (100 - 0.63 * y[DIC403])
        fill(c[DIC403], (tails * (1 + 0.03 * d[DIC403]) - withdrawn) / HOUR / 250)
        cake = 0.455 * np.sqrt(y[LIC501] / 60 * y[PIC502] / 80) * (1.05 - 0.012 * shift + 0.04 * d[LIC501])
        fill(c[LIC501], -0.2 if washing else 0.12 * (q[LIC501] - cake))
        uncovered = max(0.0, 1 - y[LIC501] / 35)
        vacuum = 109 / (1 + 0.8 * q[PIC502] + uncovered + 0.03 * d[PIC502])
        settle(c[PIC502], 0.0 if washing else min(vacuum, 95.0), 1, 10)

        # Utilities. Most process water returns from the thickener and the dam, an hour later.
        used = y[FIC103] + y[FIC106] + y[FIC305] + 660 * q[LIC301] * water
        delivered = 1400 * duty_pump * q[PIC601] ** 2 * (1 + 0.015 * d[PIC601]) + 400 * q[PIC602]
        settle(c[PIC601], max(0.0, delivered - 2e-5 * used**2), 1, 4)
        reclaimed += (0.9 * used * (1 + 0.015 * d[LIC603] - 0.015 * daily(t)) - reclaimed) / HOUR
        fill(c[LIC603], (reclaimed + 1500 * q[LIC603] - used) / 108000)
        blown = 6000 * q[PIC604] * (1 + (50 - y[PIC604]) / 60 - 0.02 * daily(t) + 0.015 * d[PIC604])
        y[PIC604] += (blown - air - 3000 * q[PIC605] * y[PIC604] / 56) / 1500
        y[PIC602], y[PIC605] = y[PIC601], y[PIC604]
        demand = (0.55 + 0.06 * d[PIC606] + 0.15 * (shift < 0.3)) * y[PIC606] / 700 + y[FIC304] / 1330
        y[PIC606] += 3 * (2.2 * q[PIC606] - demand)
        slaked = cooling_water + 25 * (1 + 0.05 * d[TIC607]) / max(0.2, q[TIC607] * water)
        settle(c[TIC607], min(slaked, 99.0), 40, 300)


if __name__ == "__main__":
    mine.main(physics, TROUBLES)
