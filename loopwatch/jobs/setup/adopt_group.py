"""Writing a proposed group into the site file."""

from pathlib import Path

from ...site.edit import change_site, saving
from ...site.groups import proposed_name
from ...site.load import load_site
from ...site.models import Site
from ...structure.results import GroupResult


def is_proposed(group: GroupResult, site: Site) -> bool:
    """Whether a night found the group by itself, and the site file has no group of that name or of those loops."""
    known = any(set(settings.loops) == set(group.loops) for settings in site.groups.values())
    return group.name == proposed_name(group.loops) and group.name not in site.groups and not known


def adopt_group(path: Path, group: GroupResult) -> bool:
    """False if the site file has it already. It keeps its name, and so what it has learnt."""
    with saving:
        if is_new := is_proposed(group, load_site(path)):
            change_site(path, {("groups", group.name, "loops"): list(group.loops)})
    return is_new
