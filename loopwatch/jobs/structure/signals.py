"""A group's data: its tags on one grid, and the model that it names, matched to them."""

from collections.abc import Sequence
from datetime import datetime
from pathlib import Path

import numpy as np

from ...conditioning.assemble import loop_record
from ...conditioning.record import Grid
from ...conditioning.resample import choose_grid, resample
from ...core.durations import NS_PER_S
from ...core.errors import InputError
from ...core.text import some
from ...core.types import CannotTell, Floats
from ...core.window import Window
from ...historian.protocol import Historian, RawSeries, Reading, Unreadable
from ...identification.group.prior import Prior
from ...identification.group.signals import group_signals
from ...mpc.model_files import read_step_responses
from ...site.discovery import signal_tag
from ...site.groups import GroupSettings
from ...site.loops import Layout
from ...site.models import Site
from ...site.problems import nearest
from ...structure.advice.estimated_group import GroupData
from ...structure.model import read_model
from ...structure.results import Label


def without_slaves(name: str, settings: GroupSettings, layout: Layout) -> GroupSettings | CannotTell:
    """The group as it is checked: a slave whose master is among its loops is part of the process."""
    for wanted in settings.loops:
        if wanted not in layout.loops:
            hint = nearest(wanted, layout.loops, otherwise="Check its name, and that it is not excluded.")
            return CannotTell(f"The loop {wanted} of [groups.{name}] is not in the data. {hint}")
    slaves = [loop for loop in settings.loops if layout.loops[loop].master in settings.loops]
    if slaves and (settings.juu is not None or len(slaves) == len(settings.loops)):
        master = layout.loops[slaves[0]].master
        return CannotTell(f"{slaves[0]} is the slave of {master}; list only the master in [groups.{name}].")
    outer, spare = tuple(loop for loop in settings.loops if loop not in slaves), tuple(f"{loop}.PV" for loop in slaves)
    return settings.model_copy(update={"loops": outer, "measurements": spare + settings.measurements})


def read_group(
    name: str, listed: GroupSettings, source: Historian, site: Site, layout: Layout, window: Window
) -> GroupData | CannotTell:
    """The group's signals at the interval of its loops. A spare tag that cannot be read is left unknown."""
    if isinstance(settings := without_slaves(name, listed, layout), CannotTell):
        return settings
    loops = tuple(layout.loops[loop] for loop in settings.loops)
    tags = {signal: signal_tag(signal, layout) for signal in settings.other_signals}
    readings = source.read(list(dict.fromkeys([*(tag for loop in loops for tag in loop.tags), *tags.values()])), window)
    series = [readings.get(tag or "") for loop in loops for tag in (loop.pv, loop.op)]
    grid, records = choose_grid([one for one in series if isinstance(one, RawSeries)], window), []
    for loop in loops:
        record = loop_record(loop, readings, site, window, grid=None if isinstance(grid, CannotTell) else grid)
        if isinstance(record, CannotTell):
            return CannotTell(f"{loop.name} cannot be read. {record.reason}")
        records.append(record)
    if isinstance(grid, CannotTell):
        return CannotTell(f"The group cannot be read. {grid.reason}")
    read = {one: _spare(readings.get(tag), one, grid, layout, one in settings.targets) for one, tag in tags.items()}
    unread = {one: row.reason for one, row in read.items() if isinstance(row, CannotTell)}
    others = {one: np.full(grid.size, np.nan) if isinstance(row, CannotTell) else row for one, row in read.items()}
    if isinstance(signals := group_signals(settings, loops, records, others), CannotTell):
        return signals
    notes = [
        f"{loop} is the slave of {layout.loops[loop].master}, so it is taken as part of the process."
        for loop in listed.loops
        if loop not in settings.loops
    ]
    notes += [f"{loop.name}: {note}" for loop, record in zip(loops, records, strict=True) for note in record.notes]
    if (share := float(signals.left_out.mean())) >= 0.005:
        notes.append(f"{share:.0%} of the time is left out, for an OP at its limit or a shutdown.")
    if isinstance(prior := read_prior(settings, site, layout), CannotTell):
        notes, prior = [*notes, prior.reason], None
    start = None if grid.clock else datetime.fromtimestamp(grid.start_ns / NS_PER_S, site.zone)
    labels = {one: _label(one, settings, layout) for one in settings.outputs + settings.inputs + settings.disturbances}
    return GroupData(settings, loops, signals, start, prior, (*notes, *unread.values()), unread, labels)


def _spare(reading: Reading | None, name: str, grid: Grid, layout: Layout, hold: bool) -> Floats | CannotTell:
    if isinstance(reading, RawSeries) and not reading.words:
        values = resample(reading, grid, hold=hold or name.upper().endswith(".SP"))
        if np.isnan(values).all():
            return CannotTell(f"{name} has no good value at the times of the group's loops.")
        return values
    why = reading.reason if isinstance(reading, Unreadable) else "It is missing, or holds words."
    others = {*layout.measurements, *(f"{loop}.PV" for loop in layout.loops)} - {name}
    hint = "" if "id you mean" in why else nearest(name, others, otherwise="Check its name under [groups].")
    return CannotTell(f"{name} could not be read. {why} {hint}".rstrip())


def _label(name: str, settings: GroupSettings, layout: Layout) -> Label:
    description, unit = layout.labels.get(signal_tag(name, layout), ("", ""))
    if loop := layout.loops.get(name) or layout.loops.get(name.rpartition(".")[0]):
        is_op = name.upper() == f"{loop.name}.OP".upper()
        description, unit = loop.description, "%" * (loop.final_element != "slave") if is_op else loop.unit
    description, unit = settings.descriptions.get(name, description), settings.units.get(name, unit)
    return Label(description=description, unit=unit, loop=loop.name if loop else "")


def read_prior(settings: GroupSettings, site: Site, layout: Layout) -> Prior | CannotTell | None:
    """The group's `model`, or why it is of no use; None if it names none. A loop stands for its PV or setpoint."""
    if settings.model is None:
        return None
    path = site.resolve(settings.model)
    try:
        outputs, inputs, integrating, matrices = _read_model(path)
    except InputError as error:
        return CannotTell(f"The group's model is not used. {error}")

    def places(wanted: Sequence[str], names: Sequence[str]) -> list[int]:
        tags = {signal_tag(name, layout): place for place, name in enumerate(names)}
        return [tags.get(signal_tag(name, layout), -1) for name in wanted]

    rows, by_op = places(settings.outputs, outputs), places(settings.inputs, inputs)
    setpoints = [f"{name}.SP" if name in settings.loops else name for name in inputs]
    by_setpoint = places(settings.setpoints, setpoints)
    if max(rows) < 0 or (max(by_op) < 0) == (max(by_setpoint) < 0):
        return CannotTell(
            f"The group's model is not used. {path} has the outputs {some(outputs)} and the inputs {some(inputs)}. "
            f"Name its outputs as the group does, such as {settings.outputs[0]}, and its inputs either all as OPs, "
            f"such as {settings.inputs[0]}, or all as setpoints, such as {settings.setpoints[0]}."
        )
    columns = max(by_op, by_setpoint, key=max) + places(settings.disturbances, inputs)
    padded = np.pad(matrices, ((0, 0), (0, 1), (0, 1)), constant_values=np.nan)  # place -1
    gain, lags_s, delays_s = padded[:, rows][:, :, columns]
    ramps = np.array([row >= 0 and outputs[row] in integrating for row in rows])
    return Prior(gain=gain, lags_s=lags_s, delays_s=delays_s, integrating=ramps, of_setpoints=max(by_op) < 0)


def _read_model(path: Path) -> tuple[Sequence[str], Sequence[str], Sequence[str], Floats]:
    """Outputs, inputs with disturbances, integrating outputs, and a stack of the gains, lags and dead times."""
    if path.suffix.lower() != ".toml":
        steps = read_step_responses(path)
        return steps.outputs, steps.inputs, steps.integrating, np.array([steps.gain, *steps.first_order_times()])
    model = read_model(path)  # which, unlike step responses, may hold gains alone
    matrices = [np.nan if one is None else one for one in (model.gain, model.time_constants, model.dead_times)]
    return model.outputs, model.inputs + model.disturbances, model.integrating, np.array(np.broadcast_arrays(*matrices))
