"""What a night assesses on the days before it too: slow loops, groups and predictive controllers."""

import logging
from collections.abc import Callable, Mapping
from concurrent.futures import Future
from dataclasses import replace
from datetime import date, timedelta
from functools import partial
from pathlib import Path

from ...control.step_responses import StepResponses
from ...core.errors import InputError
from ...core.window import Window
from ...diagnosis.memory import Memory
from ...diagnosis.results import PlantResult, Verdict
from ...diagnosis.windows import WINDOWS_DAYS, merged, needed_s, window_days
from ...diagnosis.wiring.learn import as_learnt
from ...findings.ranking import rank_loops
from ...historian.protocol import Historian
from ...historian.splice import Spliced
from ...mpc.results import ApplicationResult
from ...runtime.cluster import Cluster
from ...runtime.pool import InProcess
from ...site.groups import GroupSettings
from ...site.loops import Layout
from ...store.trend_files import is_whole
from ...structure.advice.estimated import without_tests_of
from ...structure.results import GroupResult, Unfit
from ..assess.plant import assess_plant
from ..mpc.applications import check_applications, model_of
from ..structure.proposals import groups_to_check
from ..structure.recheck import check_group, outcome
from .context import KeptNight, RunContext
from .due import has_data

GROUP_DAYS = 28  # a group's setpoints may move only a few times a week
MPC_DAYS = 14  # a model's evidence adds up over these, and a mended model shows at once
_PROPOSAL_DAYS = 7
_UNFIT = {Verdict.SENSOR_FAULT: Unfit.SENSOR_FAULT, Verdict.MANUAL: Unfit.MANUAL}
_log = logging.getLogger(__name__)


class LookBack:
    """The stored trends up to `day`, whose own are in the folder `tonight`.

    The historian stands in for those of the last week that are lost, and for an old night also for those past their
    retention. If it cannot, a stored night that drew on them is kept.
    """

    def __init__(self, run: RunContext, day: date, tonight: Path) -> None:
        self._run, self._day, self._site, self._layout = run, day, run.store.site, run.layout
        store = run.store
        self._trends: Historian = Spliced(
            store.trends(day - timedelta(GROUP_DAYS), day, tonight=tonight), former=run.former
        )
        self._portable = not isinstance(run.executor, Cluster)  # other machines do not have the trends
        is_old = bool(store.nights(day + timedelta(1), most=1))
        week = store.nights(day - timedelta(WINDOWS_DAYS[-1] - 1), day - timedelta(1))
        held = [night.day for night in week if night.trends and is_whole(store.trend_root / night.trends)]
        lacking = [night.day for night in week if night.day not in held and (is_old or night.trends)]
        if lacking and all(has_data(run, one) for one in lacking):
            self._trends, self._portable = Spliced(run.source, self._trends, former={}), False
            held += lacking
        elif lacking and (store.group_results(day) or any(one.window_days > 1 for one in store.observations(day, day))):
            raise KeptNight(
                f"{day} is kept as it was: it drew on the days before it, whose data is no longer to be had."
            )
        self._days_held = 1 + (day - min(held, default=day)).days

    def with_slow_loops(self, plant: PlantResult, memories: Mapping[str, Memory]) -> tuple[PlantResult, dict[str, int]]:
        """`plant` with each slow loop assessed again on a longer window, and how many days each of them got."""
        if self._days_held < 2:
            return plant, {}
        loops, results = self._layout.loops, {result.name: result for result in plant.loops}
        spans_s = {name: span for name, loop in loops.items() if (span := needed_s(results[name], loop))}
        wanted = {name: min(window_days(span_s), self._days_held) for name, span_s in spans_s.items()}
        progress, given = partial(self._run.progress, self._day, "Assessing slow loops"), dict[str, int]()
        for days in sorted(set(wanted.values()) - {1}, reverse=True):
            slow = Layout({name: as_learnt(loops[name], results[name]) for name in wanted if wanted[name] == days})
            longer = assess_plant(
                self._trends,
                self._site,
                slow,
                window=self._window(days),
                executor=self._run.executor,
                progress=progress,
                memories=memories,
            )
            plant, taken = merged(plant, longer)
            given |= dict.fromkeys(taken, days)
        return replace(plant, loops=rank_loops(plant.loops)), given

    def start_groups(self) -> Callable[[PlantResult], list[GroupResult]]:
        """Set the workers to fit each group. What it returns waits for them, and drops the step tests of the loops
        that the night's verdicts rule out."""
        executor, groups = self._run.executor if self._portable else InProcess(), self._groups()
        progress = partial(self._run.progress, self._day, "Checking structure")
        fits: dict[str, Future[GroupResult]] = {}
        for name, settings in groups.items():
            progress(len(fits), len(groups))
            task = name, settings, self._trends, self._site, self._layout, self._window(GROUP_DAYS)
            fits[name] = executor.submit(check_group, *task)

        def results(plant: PlantResult) -> list[GroupResult]:
            unfit = {loop.name: _UNFIT[loop.verdict] for loop in plant.loops if loop.verdict in _UNFIT}
            done: list[GroupResult] = []
            for name, fit in fits.items():
                progress(len(done), len(fits))
                done.append(without_tests_of(outcome(name, groups[name], fit), unfit))
            return done

        return results

    def _groups(self) -> dict[str, GroupSettings]:
        """The site file's, or those that the last week's moves suggest."""
        store, week = self._run.store, self._window(_PROPOSAL_DAYS)
        earlier = [group.name for group in store.group_results(store.day_before(self._day) or date.min)]
        try:
            return groups_to_check(self._trends, self._site, self._layout, window=week, earlier=earlier)
        except Exception as error:  # the loops' verdicts must not wait for a proposal
            _log.warning("%s: no groups could be proposed (%r).", self._day, error)
            return dict(self._site.groups)

    def applications(self, plant: PlantResult) -> list[ApplicationResult]:
        """Each application's use on this day, and its model on the last `MPC_DAYS`. A bad model file stops nothing."""
        models: dict[str, StepResponses | None] = dict.fromkeys(self._site.mpc)
        problems: dict[str, tuple[str]] = {}
        for done, name in enumerate(models):
            self._run.progress(self._day, "Checking predictive controllers", done, len(models))
            try:
                models[name] = model_of(self._site, name)
            except InputError as error:
                problems[name] = (str(error),)
        results = check_applications(
            self._trends,
            self._site,
            self._layout,
            models,
            {loop.name: loop.verdict.value for loop in plant.loops},
            window=self._window(MPC_DAYS),
            since_ns=self._window(1).start_ns,
            executor=self._run.executor,
        )
        return [replace(one, evidence=(*one.evidence, *problems.get(one.name, ()))) for one in results]

    def _window(self, days: int) -> Window:
        return Window.of_days(self._day - timedelta(days - 1), self._day, self._site.zone)
