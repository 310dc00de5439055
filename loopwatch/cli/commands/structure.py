"""`loopwatch structure`."""

from pathlib import Path
from typing import Annotated, Any

from ...core.errors import InputError
from ..options import Json, OptionalData, OptionalSite, Workers, option, read_exports, reads_data
from ..output import check_report_path, progress_bar, write_report

Model = Annotated[Path | None, option("--model FILE", "Check this model in place of data.")]
Sheet = Annotated[Path | None, option("--sheet FILE", "Write the step tests and changes of pairing as sheets.")]


@reads_data
def structure(
    data: OptionalData = None,
    site: OptionalSite = None,
    model: Model = None,
    as_json: Json = False,
    workers: Workers = None,
    sheet: Sheet = None,
    **reading: Any,
) -> None:
    """Re-check the pairing, the controlled variables and the stabilizing loops, from data or on a given model."""
    if model and (data or site or sheet or any(reading.values())):
        raise InputError("--model stands alone: it takes no DATA, --site, --sheet or option for reading data.")

    from ...core.jsonable import to_json
    from ...report.structure import document
    from ...site.load import load_site
    from ...structure.checks import run_checks
    from ...structure.model import read_model
    from ..structure_report import print_structure

    check_report_path(sheet, inputs=[*(data or ()), site], option="--sheet")
    if data:
        from ...jobs.structure.recheck import check_groups
        from ...runtime.pool import worker_pool

        exports = read_exports(data, site, **reading)
        settings = exports.site
        with progress_bar("Identifying"), worker_pool(workers) as pool:
            groups = check_groups(exports.source, settings, exports.layout, window=exports.window, executor=pool)
    else:
        settings, groups = load_site(site), (run_checks(read_model(model)),) if model else ()
        if not model and (sheet or not settings.inventories):
            raise InputError("Give data files with --site FILE, or a model with --model FILE.")
    if sheet:
        from ...report.step_sheet import step_sheet_html

        write_report(sheet, lambda: step_sheet_html(settings, groups))
    if as_json:
        print(to_json(document(groups, settings)))
        return
    if data and not groups:
        print("No group of interacting loops was found. Name one under [groups.NAME] in the site file.")
    print_structure(groups, settings)
