"""`loopwatch structure`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from ...core.errors import InputError
from ..options import Json, OptionalData, OptionalSite, Workers, option, read_exports, reads_data
from ..output import check_report_path, progress_bar, write_report

if TYPE_CHECKING:
    from ...site.models import Site
    from ...structure.results import GroupResult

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
    if model is not None and (data or site or sheet or any(reading.values())):
        raise InputError(
            "--model stands alone: it takes no DATA, no --site, no --sheet and no option for reading data."
        )

    from rich.console import Console

    from ...core.jsonable import to_json
    from ...core.text import printable
    from ...findings.group_worth import group_worth
    from ...jobs.structure.model import check_model_file
    from ...report.money import money_range
    from ...site.load import load_site
    from ...structure.inventory import check_inventories
    from ..structure_report import print_groups, print_inventories

    check_report_path(sheet, inputs=[*(data or ()), site], option="--sheet")
    if data:
        settings, groups = _from_data(data, site, workers, reading)
    else:
        settings, groups = load_site(site), (check_model_file(model),) if model else ()
    inventories = check_inventories(settings)
    if not data and not model and (sheet or not inventories):
        raise InputError("Give data files with --site FILE, or a model with --model FILE.")
    if sheet:
        from ...report.step_sheet import step_sheet_html

        write_report(sheet, lambda: step_sheet_html(settings, groups), option="--sheet")
    worth = {group.name: yearly for group in groups if (yearly := group_worth(group, settings))}
    if as_json:
        print(to_json({"format": 1, "groups": groups, "inventories": inventories, "worth": worth}))
        return
    console = Console(width=min(Console().width, 120))
    if groups or data:
        print_groups(groups, console)
    for name, yearly in worth.items():
        print(
            printable(f"{name}: the advised variables are worth {money_range(yearly, settings.site.currency)} a year.")
        )
    print_inventories(inventories, console)


def _from_data(
    data: list[Path], site: Path | None, workers: int | None, reading: dict[str, Any]
) -> "tuple[Site, tuple[GroupResult, ...]]":
    from ...jobs.structure.recheck import check_groups
    from ...runtime.pool import worker_pool

    exports = read_exports(data, site, **reading)
    with progress_bar("Identifying"), worker_pool(workers) as pool:
        groups = check_groups(exports.source, exports.site, exports.layout, window=exports.window, executor=pool)
    return exports.site, groups
