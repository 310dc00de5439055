"""The commands that judge exported files and store nothing: `assess`, `tune` and `mpc`."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from ..options import Data, Json, OptionalSite, Scheduler, Workers, option, read_exports, reads_data
from ..output import check_report_path, progress_bar, write_report

Html = Annotated[Path | None, option("--html FILE", "Also write a report with plots.")]
_PEAK = "The bound on the sensitivity peak, from 1.1 (robust) to 2 (fast)."
_LAMBDA = "Lambda tuning, with this closed-loop time constant."
_SYSTEM = (
    "State the settings for deltav, experion, tdc, centum, pcs7, pid_compact, 800xa, foxboro, rockwell, "
    "rockwell_dependent, rockwell_pid, rockwell_pid_dependent or standard."
)


@reads_data
def assess(
    data: Data,
    site: OptionalSite = None,
    as_json: Json = False,
    html: Html = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    **reading: Any,
) -> None:
    """Diagnose and rank the loops in exported files. Stores nothing."""
    check_report_path(html, inputs=[*data, site])
    exports = read_exports(data, site, **reading)
    with progress_bar("Assessing") as progress:
        from ...api.assessment import Assessment  # slow to import, so the bar comes first
        from ...jobs.assess.assessment import assess_exports

        plant = assess_exports(exports, workers=workers, scheduler=scheduler, progress=progress)

    def print_table() -> None:
        from ..assess_table import print_assessment  # JSON needs no Rich

        print_assessment(plant)

    _put_out(Assessment(plant, exports), print_table, as_json, html)


@reads_data
def tune(
    data: Data,
    site: OptionalSite = None,
    peak: Annotated[float | None, option("--peak 1.6", _PEAK)] = None,
    lambda_time: Annotated[str | None, option("--lambda TIME", _LAMBDA)] = None,
    derivative: Annotated[bool, option("--derivative", "Suggest PID settings, not PI.")] = False,
    system: Annotated[str | None, option("--system NAME", _SYSTEM)] = None,
    as_json: Json = False,
    html: Html = None,
    workers: Workers = None,
    **reading: Any,
) -> None:
    """Fit each loop's process from the tests in exported files, and suggest settings. Stores nothing."""
    from ...api.tuning import Tuning
    from ...core.front import Front
    from ...jobs.tune.exports import parse_goal, parse_system, tune_exports
    from ..tuning_report import print_tunings

    goal = parse_goal(peak, lambda_time, derivative, Front.COMMAND_LINE)
    system = parse_system(system, Front.COMMAND_LINE)
    check_report_path(html, inputs=[*data, site])
    loops = reading.pop("loops")  # the others are read too, since they bear on these
    exports = read_exports(data, site, **reading)
    with progress_bar("Tuning"):
        tuned = tune_exports(exports, goal, loops=loops, system=system, workers=workers)
    _put_out(Tuning(tuned, exports), lambda: print_tunings(tuned), as_json, html)


@reads_data
def mpc(
    data: Data,
    site: OptionalSite = None,
    as_json: Json = False,
    html: Html = None,
    workers: Workers = None,
    **reading: Any,
) -> None:
    """Assess the site file's model predictive controllers: their use, and their models against the plant."""
    from ...api.mpc import MpcAssessment
    from ...jobs.mpc.applications import check_exports
    from ..mpc_report import print_applications

    check_report_path(html, inputs=[*data, site])
    loops = reading.pop("loops")
    exports = read_exports(data, site, needs_loops=False, **reading)
    with progress_bar("Assessing"):
        applications = check_exports(exports, workers=workers, loops=loops)
    _put_out(MpcAssessment(applications, exports), lambda: print_applications(applications), as_json, html)


def _put_out(result: Any, print_text: Callable[[], None], as_json: bool, html: Path | None) -> None:
    if as_json:
        print(json.dumps(result.to_dict(), allow_nan=False))  # in ASCII, which survives any console's code page
    else:
        print_text()
    if html:
        write_report(html, result.to_html)
