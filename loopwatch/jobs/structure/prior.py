"""The model that a group names, read and matched to the group's signals."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ...core.errors import InputError
from ...core.text import some
from ...core.types import CannotTell, Floats
from ...identification.group.prior import Prior
from ...mpc.model_files import read_step_responses
from ...site.discovery import signal_tag
from ...site.groups import GroupSettings
from ...site.loops import Layout
from ...site.models import Site
from ...structure.model import read_model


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
