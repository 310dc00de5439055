"""Each application of the site file, read from a source and assessed by the workers."""

import operator
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from functools import partial

from ...control.step_responses import StepResponses
from ...core.errors import InputError
from ...core.types import CannotTell
from ...core.window import Window
from ...findings.unit_worth import with_worth
from ...historian.files import FileOptions
from ...historian.protocol import Historian
from ...mpc.assess import assess_application, not_assessed
from ...mpc.model_check import matched
from ...mpc.model_files import read_step_responses
from ...mpc.record import ApplicationRecord, assemble, tags_of
from ...mpc.results import ApplicationResult
from ...runtime.pool import result_or, run_in_order, worker_pool
from ...site.loops import Layout
from ...site.models import Site, SiteSettings
from ...site.mpc import CvSettings, MpcSettings, MvSettings
from ..assess.plant import assess_plant
from ..exports import Exports, select_loops


def check_exports(
    exports: Exports, *, workers: int | None, loops: Sequence[str] | None = None
) -> tuple[ApplicationResult, ...]:
    """`loopwatch mpc`: the base loops, then the applications; with `loops`, only those that move one of them.

    Raises `InputError` for a model that cannot be used.
    """
    site, layout = exports.site, exports.layout
    if not site.mpc:
        raise InputError(f"{site.file or 'The site'} has no [mpc.NAME] table; add one that names the MVs and the CVs.")
    chosen = select_loops(layout, loops).loops
    models = {name: model_of(site, name) for name, one in site.mpc.items() if not loops or chosen.keys() & one.mvs}
    if not models:
        raise InputError(f"No application of the site has {', '.join(chosen)} among its MVs.")
    base = {mv: layout.loops[mv] for name in models for mv in site.mpc[name].mvs if mv in layout.loops}
    with worker_pool(workers) as pool:
        plant = assess_plant(exports.source, site, Layout(base), window=exports.window, executor=pool)
        verdicts = {loop.name: loop.verdict.value for loop in plant.loops}
        return check_applications(exports.source, site, layout, models, verdicts, window=exports.window, executor=pool)


def model_of(site: Site, name: str) -> StepResponses | None:
    """The application's model, in the site file's names and order. Raises `InputError` with the place of a fault."""
    if (settings := site.mpc[name]).model is None:
        return None
    place = f"{site.file or 'The site'}: mpc.{name}"
    return matched(read_step_responses(site.resolve(settings.model), FileOptions.of_site(site)), settings, place=place)


def check_applications(
    source: Historian,
    site: Site,
    layout: Layout,
    models: Mapping[str, StepResponses | None],
    verdicts: Mapping[str, str],
    *,
    window: Window,
    executor: Executor,
    since_ns: int | None = None,
) -> tuple[ApplicationResult, ...]:
    """A result for each application in `models`. The model is judged on `window`, and the use from `since_ns` on."""

    def task(name: str) -> Callable[[], ApplicationResult]:
        settings = _labelled(site.mpc[name], layout)
        signals = (*settings.mvs, *settings.cvs, *settings.disturbances)
        named = {*signals, *(signal.rpartition(".")[0] for signal in signals)}
        loops = {loop: layout.loops[loop] for loop in named & layout.loops.keys()}
        readings = source.read(list(tags_of(settings, loops)), window)
        record = partial(assemble, settings, loops, readings, window, site.historian.modes)
        own = {mv: verdicts[mv] for mv in settings.mvs if mv in verdicts}
        return partial(_assess, name, settings, record, models[name], own, site.site, since_ns)

    done = zip(models, run_in_order(executor, operator.call, map(task, models)), strict=True)
    return tuple(result_or(partial(not_assessed, name, site.mpc[name]), future) for name, (_, future) in done)


def _labelled(settings: MpcSettings, layout: Layout) -> MpcSettings:
    """With each MV's and CV's description and unit taken from its loop or its tag, unless it has its own."""

    def filled(name: str, own: MvSettings | CvSettings) -> MvSettings | CvSettings:
        loop = layout.loops.get(name.removesuffix(".PV"))
        description, unit = (loop.description, loop.unit) if loop else layout.labels.get(name, ("", ""))
        return own.model_copy(update={"description": own.description or description, "unit": own.unit or unit})

    parts = {key: {name: filled(name, own) for name, own in getattr(settings, key).items()} for key in ("mvs", "cvs")}
    return settings.model_copy(update=parts)


def _assess(
    name: str,
    settings: MpcSettings,
    assembled: Callable[[], ApplicationRecord | CannotTell],
    model: StepResponses | None,
    verdicts: Mapping[str, str],
    site: SiteSettings,
    since_ns: int | None,
) -> ApplicationResult:
    if isinstance(record := assembled(), CannotTell):
        return not_assessed(name, settings, record.reason)
    result = assess_application(name, settings, record, model, verdicts, since_ns=since_ns)
    return with_worth(result, record, settings, site)
