"""The diagnosis of an uploaded file, and the button that makes a site of it."""

from pathlib import Path

import dash_mantine_components as dmc
from dash import ALL, Input, Output, dcc

from loopwatch.diagnosis.results import LoopResult
from loopwatch.findings.ranking import tally
from loopwatch.jobs.assess.trials import Trial
from loopwatch.jobs.setup.from_trial import FOLDER, export_name, first_night, make_site, site_archive
from loopwatch.site.load import load_site

from ... import words
from ...address import href
from ...grids import Row, ranked_grid
from ...parts import Part, box, card, heading, link_button, tone_of
from ...plant import plant
from ...wiring import go, on, tell, trigger
from ..oscillations import chosen_group, group_details, group_list
from .confirm import file_names, warnings_card


def results_page(trial: Trial) -> Part:
    _, result = trial.outcome()
    counts, groups = tally(result.loops), result.oscillation_groups
    title = f"{words.count(counts.faults, 'loop')} to work on" if counts.faults else "No loop needs work"
    rest = ((counts.victims, "disturbed by those"), (counts.ok, "OK"), (counts.not_assessed, "not assessed"))
    head = heading(
        title if counts.assessed else "No loop could be assessed",
        " · ".join([file_names(trial), *(f"{count:,} {what}" for count, what in rest if count)]),
        bool(groups)
        and link_button(words.count(len(groups), "shared oscillation"), href("/try", file=trial.id, group=1)),
        link_button("Download the report", f"/download/trial/{trial.id}"),
        link_button("Change the loops", href("/try", file=trial.id, confirm=1)),
        dmc.Button("Make a site of these files", id={"make-site": trial.id}),
        link_button("Try another file", "/try"),
    )
    rows = [_row(trial, loop) for loop in result.loops]
    listed = card(None, ranked_grid("trial-list", rows, nightly=False), style="work-list")
    return box("stack overview", head, listed, warnings_card(trial), dcc.Download("site-archive"))


def oscillation_page(trial: Trial, number: str) -> Part:
    exports, result = trial.outcome()
    group = chosen_group(result.oscillation_groups, number)
    verdicts, address = {loop.name: loop.verdict for loop in result.loops}, href("/try", file=trial.id)
    details = group_details(group, exports, verdicts, lambda name: href(address, loop=name))
    listed = group_list(result.oscillation_groups, group, address)
    back = link_button("Back to the file's loops", href("/try", file=trial.id))
    head = heading("Shared oscillations", file_names(trial), back)
    return box("stack", head, box("with-list", listed, details))


def _row(trial: Trial, loop: LoopResult) -> Row:
    return {
        "place": loop.rank,
        "href": href("/try", file=trial.id, loop=loop.name),
        "loop": loop.name,
        "description": loop.description or loop.type.capitalize(),
        "verdict": loop.verdict.label,
        "tone": tone_of(loop.verdict, minor=bool(loop.source)),
        "sure": "" if loop.confidence is None else f"{words.chance(loop.confidence)} confidence",
        "summary": loop.summary,
        "action": loop.action,
    }


@on(Output("site-archive", "data"), Input({"make-site": ALL}, "n_clicks"))
def _make_site(_clicks: list[int]) -> object:
    """A dashboard with no site takes the new one. One that serves a plant keeps it, and hands the new one over."""
    trial = plant().trials.get(trigger()["make-site"])
    night = first_night(trial)
    odd = next((path for path in trial.files if export_name(path) != path.name), None)
    renamed = f" A site passes over a name like {odd.name}: name later files like {export_name(odd)}." if odd else ""
    if plant().site.file:
        tell(f"Unpack {FOLDER}.zip, and in its folder run: loopwatch serve --site site.toml\n{renamed}".strip())
        return dcc.send_bytes(site_archive(trial), f"{FOLDER}.zip")
    site_file = make_site(trial, Path.cwd())
    plant().adopt(load_site(site_file))
    tell(f"The site is {site_file}. Its first run will do the night of {night}.{renamed}")
    go("/setup")
    return None
