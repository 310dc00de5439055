"""The site file's `[historian]` table: a model for each kind. docs/historians.md explains each key."""

import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Annotated, ClassVar, Literal, get_args
from urllib.parse import urlsplit

from pydantic import BeforeValidator, Field, TypeAdapter, create_model

from ..core.tls import is_this_machine
from .base import Seconds, Table, Text, TimeZone, VariableName
from .loops import ModeName

QualityScheme = Literal["opc", "opcua", "aveva", "ip21", "phd", "wincc", "ignition"]
_YEAR_S = 366 * 86400.0
Lookback = Annotated[Seconds, Field(le=30 * _YEAR_S)]
PageSize = Annotated[int, Field(ge=2, le=1_000_000)]

_LONG_COLUMNS = ("quality_column", "tag_column", "text_column", "value_column")
_PASSWORD_IN_URL = re.compile(r"://[^/@:]*:[^@]*@|(?:\b|%3B)(?:password|pwd)(?:=|%3D)", re.IGNORECASE)
_PARAMETER = re.compile(r"(?<![:\w\\]):(\w+)(?![:\w])")  # as SQLAlchemy's text() finds them
_QUOTED_OR_COMMENT = re.compile(r"""'[^']*'|"[^"]*"|\[[^]]*]|`[^`]*`|--[^\n]*|/\*.*?\*/""", re.DOTALL)
_WRITES = re.compile(
    r"\b(insert|update|delete|merge|into|create|alter|drop|grant|revoke|commit|truncate(?!\s*\())\b", re.IGNORECASE
)


class _Settings(Table):
    modes: dict[str, ModeName] = Field(default={})


class FilesSettings(_Settings):
    kind: Literal["files"] = "files"
    path: str | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    quality: QualityScheme | None = None


class LiveSettings(_Settings):
    """What every live historian has."""

    example_url: ClassVar[str]

    url: Text | None = None
    username: Text | None = None
    password_env: VariableName | None = None
    timeout: Seconds = Field(default=60.0, gt=0, le=86400)
    retries: int = Field(default=3, ge=0, le=10)
    parallel: int = Field(default=4, ge=1, le=32)
    chunk: Seconds = Field(default=86400.0, ge=60, le=_YEAR_S)

    def _url_conflicts(self, *schemes: str) -> Iterator[str]:
        """With no `schemes` it is a database's URL, which its driver judges and which may hold the user's name."""
        if self.url is None:
            yield f'this kind needs the server\'s address, such as url = "{self.example_url}"'
        elif _PASSWORD_IN_URL.search(self.url):
            yield "url holds a password; take it out and name its environment variable in password_env"
        elif schemes and not _is_address(self.url, schemes):
            yield f'url is not the address of such a server; write one such as url = "{self.example_url}"'
        elif schemes and (self.username is None) != (self.password_env is None):
            yield "give both username and password_env (the environment variable with the password)"

    @property
    def _is_remote(self) -> bool:
        return not is_this_machine(urlsplit(self.url or "").hostname or "")


class TlsSettings(LiveSettings):
    ca_file: Text | None = None
    verify_tls: bool = True

    def conflicts(self) -> Iterator[str]:
        if self.ca_file and not self.verify_tls:
            yield "ca_file has no effect with verify_tls = false; remove verify_tls"


class WebSettings(TlsSettings):
    """What the historians with a web API share."""

    token_scheme: ClassVar[str] = "Bearer"

    auth: Literal["none", "basic", "kerberos", "bearer"] | None = None
    token_env: VariableName | None = None
    strict_tls: bool = True
    kerberos_service: Text = "HTTP"
    page_size: PageSize = 10_000

    @property
    def login(self) -> str:
        """`auth`, or the login that the other keys imply."""
        return self.auth or ("bearer" if self.token_env else "basic" if self.username else "none")

    def conflicts(self) -> Iterator[str]:
        yield from super().conflicts()
        yield from self._url_conflicts("https", "http")
        if self.login == "basic" and self.username is None:
            yield 'auth = "basic" needs username and password_env'
        if self.login == "bearer" and self.token_env is None:
            yield 'auth = "bearer" needs token_env, the environment variable with the token'
        if (self.username and self.login != "basic") or (self.token_env and self.login != "bearer"):
            yield f'auth = "{self.login}" does not use the username or token_env given; remove them'
        if self.login in ("basic", "bearer") and urlsplit(self.url or "").scheme == "http" and self._is_remote:
            yield "over http the login travels in the clear; write the server's https address"


class ArchiveSettings(WebSettings):
    """A web API that may stand before several historians."""

    server: Text | None = None


class PiSettings(ArchiveSettings):
    example_url: ClassVar[str] = "https://pi.example/piwebapi"
    kind: Literal["pi"] = "pi"


class Ip21Settings(ArchiveSettings):
    example_url: ClassVar[str] = "https://aspen.example/ProcessData/AtProcessDataREST.dll"
    kind: Literal["ip21"] = "ip21"
    lookback: Lookback = _YEAR_S


class InfluxSettings(WebSettings):
    example_url: ClassVar[str] = "https://influx.example:8086"
    token_scheme: ClassVar[str] = "Token"
    kind: Literal["influxdb"] = "influxdb"
    database: Text
    retention_policy: Text | None = None
    measurement: Text | None = None
    tag_key: Text | None = None
    field: Text = "value"
    text_field: Text | None = None
    quality_field: Text | None = None
    quality: QualityScheme | None = None
    where: dict[str, str] = Field(default={})
    lookback: Lookback = _YEAR_S

    def conflicts(self) -> Iterator[str]:
        yield from super().conflicts()
        if self.tag_key and not self.measurement:
            yield "tag_key needs measurement, the one that holds the values"
        if self.measurement and not self.tag_key and (self.field != "value" or self.text_field):
            yield "with measurement and no tag_key each field is a tag, so field and text_field do not apply"
        if self.quality and not self.quality_field:
            yield "quality needs quality_field, the field that holds it"


class SqlSettings(TlsSettings):
    example_url: ClassVar[str] = "postgresql://historian.example/plant"
    kind: Literal["sql"] = "sql"
    url_env: VariableName | None = None
    table: Text | None = None
    layout: Literal["long", "wide", "ignition", "aveva"] = "long"
    gateway: Text | None = None
    query: Text | None = None
    tags_query: Text | None = None
    previous_query: Text | None = None
    time_column: Text = "time"
    tag_column: Text = "tag"
    value_column: Text = "value"
    text_column: Text | None = None
    quality_column: Text | None = None
    time_format: Literal["datetime", "epoch_s", "epoch_ms"] = "datetime"
    timezone: TimeZone | None = None
    quality: QualityScheme | None = None
    lookback: Lookback = _YEAR_S

    def conflicts(self) -> Iterator[str]:
        yield from super().conflicts()
        if self.url_env is None:
            yield from self._url_conflicts()
        elif self.url is not None:
            yield "give url or url_env, not both"
        if self.gateway and self.layout != "ignition":
            yield 'gateway goes with layout = "ignition"'
        if self.layout in ("ignition", "aveva"):
            own = ("table", "query", "previous_query", "time_format", "quality", "time_column", *_LONG_COLUMNS)
            yield from self._unused((*own, "timezone") if self.layout == "aveva" else own, "whose tables are known")
        elif (self.table is None) == (self.query is None):
            yield 'kind = "sql" needs either table or query'
        if self.quality and not self.quality_column:
            yield "quality needs quality_column, the column that holds it"
        if self.layout == "wide":
            yield from self._unused(_LONG_COLUMNS, "where each tag is a column")
        if self.previous_query and not self.query:
            yield "previous_query goes with query; a table needs none"
        for key, times in (("query", {"start", "end"}), ("previous_query", {"start"}), ("tags_query", set())):
            if sql := getattr(self, key):
                yield from _query_conflicts(key, sql, times=times, by_tag=bool(times) and self.layout == "long")
        if self.query and self.layout == "long" and not self.tags_query:
            yield "query needs tags_query, a query whose first column lists the tags' names"

    def _unused(self, keys: tuple[str, ...], why: str) -> Iterator[str]:
        changed = (key for key in keys if getattr(self, key) != SqlSettings.model_fields[key].default)
        return (f'{key} does not apply to layout = "{self.layout}", {why}' for key in changed)


class OpcUaSettings(LiveSettings):
    example_url: ClassVar[str] = "opc.tcp://historian.example:4840"
    kind: Literal["opcua"] = "opcua"
    node_id: Text = "ns=2;s={tag}"
    browse_from: Text = "i=85"  # the Objects folder
    security: Literal["none", "Basic256Sha256", "Aes128Sha256RsaOaep", "Aes256Sha256RsaPss"] | None = None
    certificate: Text | None = None
    private_key: Text | None = None
    private_key_password_env: VariableName | None = None
    server_certificate: Text | None = None
    lookback: Lookback = _YEAR_S
    page_size: PageSize = 10_000

    def conflicts(self) -> Iterator[str]:
        yield from self._url_conflicts("opc.tcp")
        if self.node_id.count("{tag}") != 1:
            yield 'node_id must hold {tag} once, such as "ns=2;s={tag}"'
        files = self.model_dump(include={"certificate", "private_key", "server_certificate"})
        if self.security == "none":
            if any(files.values()):
                yield 'security = "none" uses no certificates; remove it or them'
            if self.username and self._is_remote:
                yield 'with security = "none" the password may travel in the clear; use certificates'
        elif missing := [key for key, file in files.items() if file is None]:
            yield (
                f"an encrypted connection needs {' and '.join(missing)}; to connect without encryption and without "
                'checking who the server is, set security = "none"'
            )


AnySettings = FilesSettings | SqlSettings | OpcUaSettings | PiSettings | Ip21Settings | InfluxSettings
KINDS: dict[str, type[Table]] = {model.model_fields["kind"].default: model for model in get_args(AnySettings)}
_Kind = create_model("_Kind", kind=(Literal[tuple(KINDS)], "files"))  # type: ignore[arg-type]


def _own_keys(table: object) -> object:
    """The table with its `kind`. A key of another kind is refused, unless it only restates its default."""
    if not isinstance(table, dict):
        return table
    own = table | _Kind.model_validate(table).model_dump()
    for key in sorted(table.keys() - KINDS[own["kind"]].model_fields.keys()):
        if homes := [kind for kind, model in KINDS.items() if key in model.model_fields]:
            field = KINDS[homes[0]].model_fields[key]
            with suppress(ValueError):
                if TypeAdapter(field.rebuild_annotation()).validate_python(own.pop(key)) == field.default:
                    continue
            kinds = " or ".join(f'"{kind}"' for kind in homes)
            raise ValueError(f'{key} does not apply to kind = "{own["kind"]}"; remove it, or set kind to {kinds}')
    return own


HistorianSettings = Annotated[AnySettings, Field(discriminator="kind"), BeforeValidator(_own_keys)]


def query_parameters(sql: str) -> set[str]:
    """The names that a query writes as `:name`."""
    return set(_PARAMETER.findall(sql))


def _query_conflicts(key: str, sql: str, *, times: set[str], by_tag: bool) -> Iterator[str]:
    if writes := _WRITES.search(_QUOTED_OR_COMMENT.sub(" ", sql)):
        yield f"{key} holds {writes[1].upper()}, and Loopwatch only reads; if that is a name, quote it"
    used = query_parameters(sql)
    if missing := sorted(times - used):
        yield f"{key} must use the parameter :{missing[-1]}, as in time >= :start AND time < :end"
    if by_tag and not used & {"tag", "tags"}:
        yield f"{key} must choose its tags, as in tag IN :tags or tag = :tag"
    if unknown := sorted(used - times - ({"tag", "tags"} if by_tag else set())):
        yield f"{key} uses :{unknown[0]}, which has no value here; write a plain colon as \\:"


def _is_address(url: str, schemes: tuple[str, ...]) -> bool:
    try:
        parts = urlsplit(url)
        plain = not (parts.username or parts.query or parts.fragment) and url.isprintable()
        return parts.scheme in schemes and bool(parts.hostname) and parts.port != 0 and plain
    except ValueError:
        return False
