"""A server's variables: their node ids, their names as tags, and what their properties say of them."""

import re
import threading
from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any, NamedTuple

from asyncua import Client, ua

from ...site.conventions import ROLES
from ..access import Access, RequestFailed, TryAgain
from ..fetch import batches, in_parallel
from ..protocol import TagInfo, name_matcher
from .session import Session

NODES_PER_READ = 100
_NODE_ID = re.compile(r"(?:ns=\d+;|nsu=(?P<uri>[^;]+);)?(?P<identifier>[isgb]=.+)", re.DOTALL)
_HISTORY_READ = 1 << 2  # in a variable's AccessLevel
_PROPERTY = ua.NodeId(ua.Int32(ua.ObjectIds.HasProperty))
_CHILD_CLASSES: Any = ua.NodeClass.Object | ua.NodeClass.Variable


class _Browsed(NamedTuple):
    node: ua.NodeId
    path: str  # the BrowseNames that lead to it, joined by dots
    properties: dict[str, ua.NodeId]


class Nodes:
    """A tag is a node id, the part of one that `node_id` leaves open, or a browse path."""

    def __init__(self, access: Access, session: Session) -> None:
        self._access, self._settings, self._ask = access, access.settings, session.ask
        self.namespaces: list[str] = []
        self._variables: dict[str, _Browsed] = {}  # by their names as tags
        self._browsing = threading.Lock()

    def tags(self, pattern: str) -> list[TagInfo]:
        """The variables that have a history."""
        self._browse()
        names = batches([*filter(name_matcher(pattern), self._variables)], NODES_PER_READ)
        return [
            tag for some in in_parallel(self._with_history, names, parallel=self._settings.parallel) for tag in some
        ]

    def find(self, tag: str) -> tuple[ua.NodeId, bool | None]:
        """The tag's node, by its id or else by its BrowseNames, and whether its values are held."""
        try:
            node = self._variables[tag].node if tag in self._variables else self._by_id(tag)
            self._ask(lambda client: client.get_node(node).read_browse_name())  # some servers read no node as no data
        except RequestFailed as error:
            if isinstance(error, TryAgain) or _NODE_ID.fullmatch(tag):
                raise
            with self._browsing:
                if tag not in (self._variables or self._browse()):
                    raise
            node = self._variables[tag].node
        stepped = self._property(node, "0:HA Configuration", "0:Stepped")
        return node, stepped if isinstance(stepped, bool) else None

    def state_names(self, node: ua.NodeId) -> dict[int, str]:
        """The name of each of a variable's numbers, by its own properties or its type's (OPC 10000-8, 5.3.3)."""
        for owner in (node, self._ask(lambda client: client.get_node(node).read_data_type())):
            if texts := self._property(owner, "0:EnumStrings"):
                return {number: text.Text for number, text in enumerate(texts) if text.Text}
            if values := self._property(owner, "0:EnumValues"):
                return {value.Value: value.DisplayName.Text for value in values if value.DisplayName.Text}
        states = [_text(self._property(node, name)) for name in ("0:FalseState", "0:TrueState")]
        return {number: text for number, text in enumerate(states) if text}

    def _property(self, node: ua.NodeId, *path: str) -> Any:
        async def read(client: Client) -> Any:
            with suppress(ua.UaStatusCodeError):
                return await (await client.get_node(node).get_child(list(path))).read_value()

        return self._ask(read)

    def _numbered(self, text: str) -> str:
        """A node id with its namespace's number, which can change when the server restarts, for its URI."""
        if not (parts := _NODE_ID.fullmatch(text)) or not parts["uri"]:
            return text
        if parts["uri"] not in self.namespaces:
            raise RequestFailed(f"The OPC UA server has no namespace {parts['uri']}.")
        return f"ns={self.namespaces.index(parts['uri'])};{parts['identifier']}"

    def _parse(self, text: str) -> ua.NodeId:
        prefix, is_text, name = self._numbered(text).partition(";s=")
        try:
            if is_text:  # the name may hold semicolons, at which asyncua would split it
                return ua.NodeId(ua.String(name), ua.NodeId.from_string(f"{prefix};i=0").NamespaceIndex)
            return ua.NodeId.from_string(prefix)
        except (ua.UaError, ValueError):
            raise RequestFailed(f'{text} is not a node id such as "ns=2;s=FIC101.PV".') from None

    def _by_id(self, tag: str) -> ua.NodeId:
        return self._parse(tag if _NODE_ID.fullmatch(tag) else self._settings.node_id.replace("{tag}", tag))

    @cached_property
    def _written_nodes(self) -> set[ua.NodeId]:
        nodes = set()
        for tag in filter(None, (getattr(loop, role) for loop in self._access.site.loops.values() for role in ROLES)):
            with suppress(RequestFailed):
                nodes.add(self._by_id(tag))
        return nodes

    def _browse(self) -> dict[str, _Browsed]:
        """A variable whose id says nothing goes by its BrowseNames, unless the site file already has it by that id."""
        variables: dict[str, _Browsed] = {}
        with self._access.blaming("browse_from"):
            before, _, after = self._numbered(self._settings.node_id).partition("{tag}")
            for one in self._variables_under(self._parse(self._settings.browse_from)):
                name = one.node.to_string()
                if name.startswith(before) and name.endswith(after):
                    name = name.removeprefix(before).removesuffix(after)
                by_id = isinstance(one.node.Identifier, str) or one.node in self._written_nodes or one.path in variables
                variables[name if by_id else one.path] = one
        self._variables = variables
        return variables

    def _variables_under(self, root: ua.NodeId) -> list[_Browsed]:
        """Breadth first, leaving out properties and the server's own nodes (namespace 0)."""

        def children(parent: _Browsed) -> list[Any]:
            return self._ask(lambda c: c.get_node(parent.node).get_children_descriptions(nodeclassmask=_CHILD_CLASSES))

        self._ask(lambda client: client.get_node(root).read_browse_name())
        seen, level, variables = {root}, [_Browsed(root, "", {})], []
        while level:
            families = zip(level, in_parallel(children, level, parallel=self._settings.parallel), strict=True)
            level = []
            for parent, child in ((parent, child) for parent, some in families for child in some):
                node, name = ua.NodeId(child.NodeId.Identifier, child.NodeId.NamespaceIndex), child.BrowseName.Name
                if child.ReferenceTypeId == _PROPERTY:
                    parent.properties[name] = node
                elif node not in seen and node.NamespaceIndex:
                    seen.add(node)
                    level.append(_Browsed(node, f"{parent.path}.{name}".lstrip("."), {}))
                    variables += level[-1:] * (child.NodeClass == ua.NodeClass.Variable)
        return variables

    def _with_history(self, names: Sequence[str]) -> list[TagInfo]:
        def read(which: ua.AttributeIds, of_property: str = "") -> dict[str, Any]:
            variables = {name: self._variables[name] for name in names}
            nodes = {
                name: one.properties.get(of_property) if of_property else one.node for name, one in variables.items()
            }
            asked = {name: node for name, node in nodes.items() if node is not None}
            values = (
                self._ask(lambda client: client.uaclient.read_attributes([*asked.values()], which)) if asked else []
            )
            return {name: value.Value.Value for name, value in zip(asked, values, strict=False) if value.Value}

        ids = ua.AttributeIds
        access, historizing, descriptions = map(read, (ids.AccessLevel, ids.Historizing, ids.Description))
        units = {name: getattr(unit, "DisplayName", None) for name, unit in read(ids.Value, "EngineeringUnits").items()}
        spans = {name: (r.Low, r.High) for name, r in read(ids.Value, "EURange").items() if isinstance(r, ua.Range)}
        logged = [name for name in names if historizing.get(name) or (access.get(name) or 0) & _HISTORY_READ]
        return [
            TagInfo(name, _text(descriptions.get(name)), _text(units.get(name)), spans.get(name)) for name in logged
        ]


def _text(localized: object) -> str:
    return getattr(localized, "Text", None) or ""
