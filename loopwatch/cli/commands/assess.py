"""`loopwatch assess`."""

from .. import data_options as options
from ..html_file import check_report_path, write_report
from ..progress import progress_bar


def command(
    data: options.Data,
    site: options.SiteFile = None,
    as_json: options.Json = False,
    html: options.Html = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    first: options.First = None,
    last: options.Last = None,
    loops: options.Loops = None,
    timezone: options.Timezone = None,
    date_order: options.DateOrder = None,
    interval: options.Interval = None,
    quality: options.Quality = None,
) -> None:
    """Diagnose and rank the loops in exported files. Stores nothing."""
    if html:
        check_report_path(html, inputs=[*data, site])
    exports = options.read_exports(
        data,
        site_file=site,
        first=first,
        last=last,
        loops=loops,
        timezone=timezone,
        date_order=date_order,
        interval=interval,
        quality=quality,
    )
    with progress_bar("Assessing") as progress:
        from ...api.assessment import Assessment  # slow to import, so the bar comes first
        from ...core.jsonable import to_json
        from ...jobs.assess.assessment import assess_exports

        plant = assess_exports(exports, workers=workers, scheduler=scheduler, progress=progress)
    assessment = Assessment(plant, exports)
    if as_json:
        print(to_json(assessment.to_dict()))
    else:
        from ..assess_table import print_assessment

        print_assessment(plant)
    if html:
        write_report(html, assessment.to_html)
