"""Runs of the small plant in processes of their own, which may be killed."""

import importlib
import multiprocessing
import os
import signal

import pytest

from loopwatch.site.load import load_site
from tests.support.small_plant import run

PATIENCE_S = 600


def processes():
    """Forked from a server that has done the slow imports."""
    if "forkserver" not in multiprocessing.get_all_start_methods():
        pytest.skip("it needs a POSIX system")
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload([__name__, "alembic.command", "psycopg"])
    return context


def start(site, after_night, *, killed_in=None, together=None, **request):
    """`killed_in` names the function at whose call the process gets SIGKILL; `together` is a barrier to start from."""
    arguments = (dict(os.environ), site.file, after_night, killed_in, together, request)
    process = processes().Process(target=_run, args=arguments, daemon=True)
    process.start()
    return process


def exit_code(process):
    process.join(PATIENCE_S)
    return process.exitcode


def _run(environment, site_file, after_night, killed_in, together, request):
    os.environ.update(environment)
    if killed_in:
        module, name = killed_in.rsplit(".", 1)
        setattr(importlib.import_module(module), name, lambda *args, **kwargs: os.kill(os.getpid(), signal.SIGKILL))
    site = load_site(site_file)
    if together:
        together.wait(PATIENCE_S)
    run(site, after_night, **request)
