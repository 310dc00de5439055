"""The site file's `[historian]` table."""

import ipaddress
import re
from typing import Annotated, Literal, Self
from urllib.parse import urlsplit
from zoneinfo import ZoneInfo

from pydantic import Field, field_validator, model_validator

from .base import Seconds, Table
from .loops import ModeName

QualityScheme = Literal["opc", "opcua", "aveva", "ip21", "phd", "wincc", "ignition"]
Text = Annotated[str, Field(min_length=1)]

_EVERY_KIND = {"kind", "modes"}
_LIVE = {"url", "username", "password_env", "timeout", "retries", "parallel", "chunk"}
_TLS = {"ca_file", "verify_tls"}
_WEB = _LIVE | _TLS | {"server", "auth", "token_env", "kerberos_service", "page_size"}
_SQL_COLUMNS = {"time_column", "tag_column", "value_column", "text_column", "quality_column"}
_SQL_SOURCE = {"url_env", "table", "layout", "query", "tags_query", "previous_query"}
_OPCUA_SECURITY = {"security", "certificate", "private_key", "private_key_password_env", "server_certificate"}
_KEYS = {
    "sql": _LIVE | _TLS | _SQL_SOURCE | _SQL_COLUMNS | {"time_format", "timezone", "quality", "lookback"},
    "opcua": _LIVE | _OPCUA_SECURITY | {"node_id", "browse_from", "page_size"},
    "pi": _WEB,
    "ip21": _WEB | {"lookback"},
}
_FILES_ONLY = {"path", "date_order"}
_URL_EXAMPLES = {
    "sql": "postgresql://historian.example/plant",
    "opcua": "opc.tcp://historian.example:4840",
    "pi": "https://pi.example/piwebapi",
    "ip21": "https://aspen.example/ProcessData/AtProcessDataREST.dll",
}
_PASSWORD_IN_URL = re.compile(r"://[^/@:]*:[^@]*@|(?:\b|%3B)(?:password|pwd)(?:=|%3D)", re.IGNORECASE)
_PARAMETER = re.compile(r"(?<![:\w\\]):(\w+)(?![:\w])")  # as SQLAlchemy's text() finds them
_QUOTED_OR_COMMENT = re.compile(r"""'[^']*'|"[^"]*"|\[[^]]*]|`[^`]*`|--[^\n]*|/\*.*?\*/""", re.DOTALL)
_WRITES = re.compile(
    r"\b(insert|update|delete|merge|into|create|alter|drop|grant|revoke|commit|truncate(?!\s*\())\b", re.IGNORECASE
)


class HistorianSettings(Table):
    """Where the plant's data comes from. docs/historians.md explains each key."""

    kind: Literal["files", "sql", "opcua", "pi", "ip21"] = "files"
    path: str | None = None
    modes: dict[str, ModeName] = Field(default={})
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    quality: QualityScheme | None = None

    # Every live historian
    url: Text | None = None
    username: Text | None = None
    password_env: Text | None = None
    timeout: Seconds = Field(default=60.0, gt=0, le=86400)
    retries: int = Field(default=3, ge=0, le=10)
    parallel: int = Field(default=4, ge=1, le=32)
    chunk: Seconds = Field(default=86400.0, ge=60, le=366 * 86400)
    page_size: int = Field(default=10_000, ge=2, le=1_000_000)
    lookback: Seconds = Field(default=366 * 86400.0, le=30 * 366 * 86400)

    # PI Web API and IP.21
    server: Text | None = None
    auth: Literal["none", "basic", "kerberos", "bearer"] | None = None
    token_env: Text | None = None
    kerberos_service: Text = "HTTP"
    ca_file: Text | None = None
    verify_tls: bool = True

    # SQL
    url_env: Text | None = None
    table: Text | None = None
    layout: Literal["long", "wide"] = "long"
    query: Text | None = None
    tags_query: Text | None = None
    previous_query: Text | None = None
    time_column: Text = "time"
    tag_column: Text = "tag"
    value_column: Text = "value"
    text_column: Text | None = None
    quality_column: Text | None = None
    time_format: Literal["datetime", "epoch_s", "epoch_ms"] = "datetime"
    timezone: Text | None = None

    # OPC UA
    node_id: Text = "ns=2;s={tag}"
    browse_from: Text = "i=85"  # the Objects folder
    security: Literal["none", "Basic256Sha256", "Aes128Sha256RsaOaep", "Aes256Sha256RsaPss"] | None = None
    certificate: Text | None = None
    private_key: Text | None = None
    private_key_password_env: Text | None = None
    server_certificate: Text | None = None

    @property
    def login(self) -> str:
        """`auth`, or the login that the other keys imply."""
        return self.auth or ("bearer" if self.token_env else "basic" if self.username else "none")

    @field_validator("password_env", "token_env", "url_env", "private_key_password_env")
    @classmethod
    def _variable_name(cls, name: str | None) -> str | None:
        if name is not None and not re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]*", name):
            raise ValueError('write the name of an environment variable, such as "HISTORIAN_PASSWORD", not its value')
        return name

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str | None) -> str | None:
        try:
            ZoneInfo(name or "UTC")
        except (KeyError, ValueError, OSError):
            raise ValueError(f'{name!r} is not a time zone; write its IANA name, such as "Europe/Oslo"') from None
        return name

    @model_validator(mode="after")
    def _fits_its_kind(self) -> Self:
        self._refuse_keys_of_other_kinds()
        if self.ca_file and not self.verify_tls:
            raise ValueError("ca_file has no effect with verify_tls = false; remove verify_tls")
        if self.kind != "files":
            self._check_url()
            {"sql": self._check_sql, "opcua": self._check_opcua}.get(self.kind, self._check_web)()
        return self

    def _changed(self) -> set[str]:
        """The keys that differ from their defaults, so that a dumped table validates again."""
        return {key for key, field in type(self).model_fields.items() if getattr(self, key) != field.default}

    def _refuse_keys_of_other_kinds(self) -> None:
        keys = _KEYS | {"files": _FILES_ONLY | {"quality"}}
        for key in sorted(self._changed() - _EVERY_KIND - keys[self.kind]):
            kinds = " or ".join(f'"{kind}"' for kind in keys if key in keys[kind])
            raise ValueError(f'{key} does not apply to kind = "{self.kind}"; remove it, or set kind to {kinds}')

    def _check_url(self) -> None:
        example = f'such as url = "{_URL_EXAMPLES[self.kind]}"'
        if self.url is None:
            if self.url_env is None:
                raise ValueError(f'kind = "{self.kind}" needs the server\'s address, {example}')
            return
        if self.url_env is not None:
            raise ValueError("give url or url_env, not both")
        if _PASSWORD_IN_URL.search(self.url):
            raise ValueError("url holds a password; take it out and name its environment variable in password_env")
        if self.kind != "sql" and not _is_address(
            self.url, ("opc.tcp",) if self.kind == "opcua" else ("https", "http")
        ):
            raise ValueError(f"url is not the address of such a server; write one {example}")

    def _check_password(self) -> None:
        if (self.username is None) != (self.password_env is None):
            raise ValueError("give both username and password_env (the environment variable with the password)")

    def _check_web(self) -> None:
        self._check_password()
        if self.login == "basic" and self.username is None:
            raise ValueError('auth = "basic" needs username and password_env')
        if self.login == "bearer" and self.token_env is None:
            raise ValueError('auth = "bearer" needs token_env, the environment variable with the token')
        if (self.username and self.login != "basic") or (self.token_env and self.login != "bearer"):
            raise ValueError(f'auth = "{self.login}" does not use the username or token_env given; remove them')
        address = urlsplit(self.url or "")
        exposed = address.scheme == "http" and not is_this_machine(address.hostname or "")
        if exposed and self.verify_tls and self.login in ("basic", "bearer"):
            raise ValueError(
                "over http the login travels in the clear; use https, or accept it with verify_tls = false"
            )

    def _check_sql(self) -> None:
        if (self.table is None) == (self.query is None):
            raise ValueError('kind = "sql" needs either table or query')
        if self.quality and not self.quality_column:
            raise ValueError("quality needs quality_column, the column that holds it")
        if self.layout == "wide" and (unused := sorted(self._changed() & _SQL_COLUMNS - {"time_column"})):
            raise ValueError(f'{unused[0]} does not apply to layout = "wide", where each tag is a column')
        if self.previous_query and not self.query:
            raise ValueError("previous_query goes with query; a table needs none")
        for key, times in (("query", {"start", "end"}), ("previous_query", {"start"}), ("tags_query", set())):
            if sql := getattr(self, key):
                _check_query(key, sql, times=times, by_tag=bool(times) and self.layout == "long")
        if self.query and self.layout == "long" and not self.tags_query:
            raise ValueError("query needs tags_query, a query whose first column lists the tags' names")

    def _check_opcua(self) -> None:
        self._check_password()
        if self.node_id.count("{tag}") != 1:
            raise ValueError('node_id must hold {tag} once, such as "ns=2;s={tag}"')
        files = {"certificate": self.certificate, "private_key": self.private_key}
        files["server_certificate"] = self.server_certificate
        if self.security == "none":
            if any(files.values()):
                raise ValueError('security = "none" uses no certificates; remove it or them')
        elif missing := [key for key, file in files.items() if file is None]:
            raise ValueError(
                f"an encrypted connection needs {' and '.join(missing)}; to connect without encryption and without "
                'checking who the server is, set security = "none"'
            )


def query_parameters(sql: str) -> set[str]:
    """The names that a query writes as `:name`."""
    return set(_PARAMETER.findall(sql))


def is_this_machine(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def _check_query(key: str, sql: str, *, times: set[str], by_tag: bool) -> None:
    if writes := _WRITES.search(_QUOTED_OR_COMMENT.sub(" ", sql)):
        raise ValueError(f"{key} holds {writes[1].upper()}, and Loopwatch only reads; if that is a name, quote it")
    used = query_parameters(sql)
    if missing := sorted(times - used):
        raise ValueError(f"{key} must use the parameter :{missing[-1]}, as in time >= :start AND time < :end")
    if by_tag and not used & {"tag", "tags"}:
        raise ValueError(f"{key} must choose its tags, as in tag IN :tags or tag = :tag")
    if unknown := sorted(used - times - ({"tag", "tags"} if by_tag else set())):
        raise ValueError(f"{key} uses :{unknown[0]}, which has no value here; write a plain colon as \\:")


def _is_address(url: str, schemes: tuple[str, ...]) -> bool:
    try:
        parts = urlsplit(url)
        plain = not (parts.username or parts.query or parts.fragment) and url.isprintable()
        return parts.scheme in schemes and bool(parts.hostname) and parts.port != 0 and plain
    except ValueError:
        return False
