"""Checking the structure of simulated units whose gains are known."""

from functools import cache
from types import SimpleNamespace

import numpy as np

from loopwatch.historian.files import FileHistorian, FileOptions
from loopwatch.identification.group.estimate import Estimate
from loopwatch.jobs.structure.recheck import check_groups
from loopwatch.site.discovery import find_loops
from loopwatch.site.models import Site
from tests.plants.groups_cases import make_case

unit = cache(make_case)


def opened(frame, **tables):
    """The source, site and layout for a frame of tags and the tables of a site file."""
    site = Site.model_validate(tables)
    source = FileHistorian.from_frame(frame, FileOptions.of_site(site))
    return source, site, find_loops(source.tags(), site)


def check(frame, group, **tables):
    (result,) = check_groups(*opened(frame, groups={"unit": group}, **tables))
    return result


def loops_only(case):
    """The group without its spare outputs, which is several times quicker to fit."""
    return {key: case.group[key] for key in ("loops", "disturbances")}


def gain_error(result, truth):
    truth = np.asarray(truth)[: len(result.gain)]
    return np.linalg.norm(result.gain - truth) / np.linalg.norm(truth)


def covered(result, truth):
    truth = np.asarray(truth)[: len(result.gain)]
    return (result.gain_low <= truth) & (truth <= result.gain_high)


def estimate(gain, spread, *, loops=2, known=True, lags_s=600.0, delays_s=60.0):
    """An estimate whose gains have independent errors of size `spread`."""
    gain = np.array(gain, dtype=float)
    known, each = np.broadcast_to(known, gain.shape).copy(), np.ones(loops)
    activity = SimpleNamespace(
        noise=np.full(len(gain), 0.1),
        usual=np.zeros(len(gain)),
        everyday_errors=0.2 * each,
        controller_gains=each,
        moves=6.0 * known[0, :loops],
        tied=each < 0,
        written=each < 0,
        move_sizes=2 * each,
        response_s=600 * each,
        column_sizes=np.ones(gain.shape[1]),
    )
    return Estimate(
        gain=gain,
        information=known[:, None, :] * np.eye(gain.shape[1]) / spread**2,
        plausible=np.full(gain.shape, 3.0),
        known=known,
        integrating=np.zeros(len(gain), dtype=bool),
        lags_s=np.broadcast_to(lags_s, gain.shape),
        delays_s=np.broadcast_to(delays_s, gain.shape),
        bands=0 * each,
        activity=activity,
    )


def true_pairs(case):
    return {f"{loop}.PV": f"{case.loops[column]}.OP" for loop, column in zip(case.loops, case.best, strict=True)}
