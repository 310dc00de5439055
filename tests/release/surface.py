"""All that a user's program may rely on, read from whichever Loopwatch is imported.

To record a release, put its checkout first on the path: python tests/release/surface.py > tests/release/0.1.0.json
"""

import dataclasses
import importlib
import inspect
import json
import re
from enum import Enum
from pathlib import Path
from typing import Literal, get_args, get_origin

import dash
import typer
from loopwatch_dashboards.app import create_app
from pydantic import BaseModel
from typer.testing import CliRunner

from loopwatch.cli.app import app
from loopwatch.site.models import Site

ROOT = Path(__file__).parents[2]
PUBLIC_MODULES = ("loopwatch", "loopwatch.methods", "loopwatch.structure")
JSON_COMMANDS = {
    "assess": ["assess sample_data/export.csv --site sample_data/site.toml --workers 1"],
    "structure": [
        "structure --model docs/examples/column.toml",
        "structure --model docs/examples/reactor.toml",
        "structure docs/examples/units.csv --site docs/examples/units.toml",
    ],
}


def flags():
    """Each command's options, and its arguments by position."""
    found = set()
    program = typer.main.get_command(app)
    for name, command in {"": program, **program.commands}.items():
        arguments = [one for one in command.params if one.param_type_name == "argument"]
        found |= {f"{name} argument {place}" for place in range(len(arguments))}
        for option in (one for one in command.params if one not in arguments):
            found |= {
                f"{name} {flag}{'' if option.is_flag else ' VALUE'}" for flag in option.opts + option.secondary_opts
            }
    return found


def public():
    """By name, each public object, and each public member of those that are classes."""
    found = {}
    for module in map(importlib.import_module, PUBLIC_MODULES):
        for name in module.__all__:
            found[path := f"{module.__name__}.{name}"] = value = getattr(module, name)
            if inspect.isclass(value) and not issubclass(value, Exception):
                found |= {f"{path}.{key}": getattr(value, key) for key in dir(value) if not key.startswith("_")}
                if dataclasses.is_dataclass(value):
                    found |= {f"{path}.{field.name}": None for field in dataclasses.fields(value)}
    return found


def signatures():
    """Each public function's parameters, as `name`, `name=default`, or after a `*` if only for keywords."""
    return {
        name: [
            "*" * (one.kind is one.KEYWORD_ONLY) + one.name + f"={one.default!r}" * (one.default is not one.empty)
            for one in inspect.signature(value).parameters.values()
        ]
        for name, value in public().items()
        if inspect.isfunction(value)
    }


def json_keys():
    """The path to each key in what the commands print for the manual's examples."""

    def paths(value, path):
        if isinstance(value, list):
            return {inner for item in value for inner in paths(item, f"{path}[]")}
        items = value.items() if isinstance(value, dict) else ()
        named = [(f"{path}.{key}", item) for key, item in items if re.fullmatch("[a-z][a-z0-9_]*", key)]  # not a tag
        return {inner for below, item in named for inner in (below, *paths(item, below))}

    found = set()
    for name, commands in JSON_COMMANDS.items():
        for command in commands:
            words = [str(ROOT / word) if "/" in word else word for word in command.split()]
            found |= paths(json.loads(CliRunner().invoke(app, [*words, "--json"], catch_exceptions=False).stdout), name)
    return found


def site_keys(kind=Site, path=""):
    """The path to each key of the site file, and each word that a key may be set to."""
    if get_origin(kind) is Literal:
        return {f"{path}={word}" for word in get_args(kind)}
    if inspect.isclass(kind) and issubclass(kind, Enum):
        return {f"{path}={word.value}" for word in kind}
    if inspect.isclass(kind) and issubclass(kind, BaseModel):
        fields = {f"{path}.{one.alias or name}".lstrip("."): one.annotation for name, one in kind.model_fields.items()}
        return {key for below, inner in fields.items() for key in (below, *site_keys(inner, below))}
    return {key for inner in get_args(kind) for key in site_keys(inner, path)}


def addresses():
    """The dashboard's pages, and its other routes with their methods."""
    site = Site(server={"users": {"ann": "pbkdf2:sha256:1$salt$" + "0" * 64}})
    rules = [rule for rule in create_app(site).server.url_map.iter_rules() if not rule.rule.startswith("/_")]
    pages = {page["path_template"] or page["path"] for page in dash.page_registry.values()}
    return pages | {f"{method} {rule}" for rule in rules for method in rule.methods & {"GET", "POST"}}


SETS = (flags, public, json_keys, site_keys, addresses)

if __name__ == "__main__":
    print(json.dumps({read.__name__: sorted(read()) for read in SETS} | {"signatures": signatures()}, indent=0))
