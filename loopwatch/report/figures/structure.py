"""The figures behind a group's structure advice. Today's pairing is dark and solid; another is coloured and dashed."""

from collections.abc import Mapping, Sequence

import numpy as np
import plotly.graph_objects as go

from ...core.types import CannotTell, Floats
from ...store.records import GainNight
from ...structure import views
from ...structure.advice.interaction import rga_over_frequency
from ...structure.methods.simulation import Response, simulate_pairing
from ...structure.results import Advice, GroupResult
from .style import ABNORMAL, INK, LEFT_OUT_WASH, PALE, new_figure, night_axis, night_line, plain, time_unit

_TODAY = {"color": INK, "width": 1.6}
_OTHER = {"color": ABNORMAL, "width": 1.6, "dash": "dash"}
_DAY_MS = 86_400_000
_SETTLED = 0.03  # of the step


def rga_frequency_figure(group: GroupResult, *, base: str = "Today") -> go.Figure | CannotTell:
    """The size of each paired relative gain against frequency. `base` is what to call the current pairing."""
    curves, pairing = rga_over_frequency(group), group.pairing
    if curves is None:
        return CannotTell("This needs every lag and dead time of the loops, and some are not known.")
    figure = new_figure(
        "Relative gains over frequency",
        how_to_read="A good pair stays near 1 where its loop acts.",
        height=270,
        xaxis={"title": "Frequency (rad/s)", "type": "log", "dtick": 1, "exponentformat": "power"},
        yaxis={"title": "Size of the relative gain", "rangemode": "tozero"},
    )
    suggested = pairing.best if pairing.best and pairing.advice is Advice.CHANGE else {}
    for label, pairs, line in ((base, pairing.current, _TODAY), ("Suggested", suggested, _OTHER)):
        shown = [pair for pair in pairs.items() if label == base or pair not in pairing.current.items()]
        for output, input in shown:
            figure.add_scatter(
                x=curves.frequencies_rad_s,
                y=curves.magnitude[:, list(pairing.current).index(output), group.inputs.index(input)],
                line=line,
                name=label,
                legendgroup=label,
                showlegend=(output, input) == shown[0],
                hovertemplate=plain(f"{output} with {input}") + ": %{y:.2f}<extra></extra>",
            )
    return figure.add_hline(1, line={"color": PALE, "width": 1}, layer="below")


def response_figures(
    group: GroupResult, pairings: Mapping[str, Mapping[str, str]], *, stepped: str
) -> list[go.Figure] | CannotTell:
    """Each controlled output after a step in the setpoint of `stepped`, under the named pairings, today's first."""
    plant, outputs = views.lag_plant(group), list(group.pairing.current)
    if plant is None:
        return CannotTell("This needs every lag and dead time of the loops, and they are not known.")
    responses = {}
    for label, pairs in pairings.items():
        response = simulate_pairing(plant, [group.inputs.index(pairs[output]) for output in outputs])
        if isinstance(response, CannotTell):
            return response
        responses[label] = response
    step = outputs.index(stepped)
    end_s = max(_settling_s(response, step) for response in responses.values())
    unit, unit_s = time_unit(end_s)
    figures = []
    for row, output in enumerate(outputs):
        xaxis = {"title": f"Time after the step ({unit})", "range": [0, end_s / unit_s]}
        title = f"{output} should {'follow' if row == step else 'stay'}"
        figure = new_figure(title, height=260, xaxis=xaxis, yaxis={"title": "Response (1 is a full step)"})
        for (label, response), line in zip(responses.items(), (_TODAY, _OTHER), strict=False):
            name, values = label if response.stable else f"{label} (unstable)", response.outputs[step, row]
            values = np.where(np.abs(values) < 5, values, np.nan)  # a runaway would flatten the other line
            figure.add_scatter(x=response.time_s / unit_s, y=values, name=name, line=line, showlegend=True)
        figures.append(figure.add_hline(int(row == step), line={"color": PALE, "width": 1}, layer="below"))
    return figures


def _settling_s(response: Response, step: int) -> float:
    error = np.abs(response.outputs[step] - np.eye(len(response.outputs))[step][:, None]).max(axis=0)
    return float(min(1.3 * response.time_s[error > _SETTLED].max(initial=response.time_s[1]), response.time_s[-1]))


def gain_history_figure(nights: Sequence[GainNight], output: str, column: str) -> go.Figure:
    """One gain, night by night, in its 95% interval. A night that could not tell it is a gap."""

    def entry(night: GainNight, matrix: Floats | None) -> float:
        if matrix is None or output not in night.outputs or column not in night.columns:
            return np.nan
        return float(matrix[night.outputs.index(output), night.columns.index(column)])

    days = np.array([str(night.day) for night in nights])
    gains, low, high = np.array([[entry(one, m) for m in (one.gain, one.gain_low, one.gain_high)] for one in nights]).T
    yaxis = {"title": plain(f"Per unit of {column}"), "rangemode": "tozero"}
    figure = new_figure(f"From {column}", height=250, xaxis=night_axis(nights[0].day, nights[-1].day), yaxis=yaxis)
    wash = {"marker": {"color": LEFT_OUT_WASH, "line_width": 0}, "width": _DAY_MS, "hoverinfo": "skip"}
    figure.add_bar(x=days, y=high - low, base=low, name="95% interval", **wash)
    hover = "%{x|%-d %b %Y}: %{y:.3~g}<extra></extra>"
    return figure.add_scatter(x=days, y=gains, name="Gain", hovertemplate=hover, **night_line(gains))
