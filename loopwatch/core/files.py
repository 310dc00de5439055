"""Reading a file as text, and writing one so that no reader, and no crash, finds half of it."""

import os
import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from .errors import InputError, LoopwatchError

MAX_SMALL_BYTES = 20 << 20
_UNICODE = ["utf_8", "utf_16", "utf_32"]
_WESTERN = "cp1252"
_SET_ENCODING = 'set encoding under [site] in the site file, such as "cp1251" or "gbk", or save it as UTF-8.'
_HELD_S = 5.0  # a virus scanner or an indexer lets go of a file within this


@dataclass(frozen=True, slots=True)
class Decoded:
    text: str
    encoding: str
    is_assumed: bool = False  # neither the file nor the site names its encoding

    def doubts(self, place: object) -> list[str]:
        """A question to the user, if the assumed encoding decides how a word is spelled."""
        if self.is_assumed and (word := re.search(r'[^\s,;|"]{0,20}[À-ÿ][^\s,;|"]{0,20}', self.text[:200_000])):
            return [f"{place}: it was read as Western text, which gives {word[0]}. If that is wrong, {_SET_ENCODING}"]
        return []


def decode(data: bytes, place: object, encoding: str | None = None) -> Decoded:
    """Unicode, or else text in `encoding`, by default that of Windows in the West."""
    from charset_normalizer import from_bytes

    # Letter statistics misjudge a few short names among numbers, so the sample for them is cut to nothing.
    match = from_bytes(data, 1, 1, float("inf"), [*_UNICODE, encoding or _WESTERN], preemptive_behaviour=False).best()
    if match is None:
        raise InputError(
            f"{place}: it is not text in Unicode or {encoding or _WESTERN}. If it is whole, {_SET_ENCODING}"
        )
    found = "utf_8_sig" if match.bom and match.encoding == "utf_8" else match.encoding
    return Decoded(str(match), found, encoding is None and found == _WESTERN)


def read_small_file(path: Path, *, missing: str = "It has been moved or deleted.") -> bytes:
    """A file that people edit. `missing` is the remedy if there is none."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_SMALL_BYTES + 1)
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file. {missing}") from None
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: it cannot be read ({getattr(error, 'strerror', error)}).") from None
    if len(data) > MAX_SMALL_BYTES:
        raise InputError(f"{path}: it is larger than the limit of {MAX_SMALL_BYTES >> 20} MB. Is it the right file?")
    return data


@contextmanager
def drafting(path: Path) -> Iterator[Path]:
    """A hidden file to write, which takes the place of `path` if the block ends well."""
    from tenacity import Retrying, retry_if_exception_type, stop_after_delay, wait_fixed

    draft = path.with_name(f".{path.name}.{os.getpid()}.part")
    held = retry_if_exception_type(PermissionError)  # as Windows says while another program has either file open
    try:
        yield draft
        Retrying(retry=held, wait=wait_fixed(0.1), stop=stop_after_delay(_HELD_S), reraise=True)(draft.replace, path)
    finally:
        with suppress(OSError):
            draft.unlink()


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Around the writing of a file or folder that the user knows of, to tell them if that fails."""
    try:
        yield
    except OSError as error:
        remedy = "If it is open in another program, close it; or else check the permissions and the disk space."
        raise LoopwatchError(f"Cannot write {path}: {error.strerror or error}. {remedy}") from None


def replace_file(path: Path, content: bytes) -> None:
    """Write `path` whole or not at all."""
    with drafting(path) as draft:
        _write(draft, content, "wb")


def save_users_file(path: Path, content: bytes) -> None:
    """As `replace_file`, but a file that is there keeps its owner, its permissions and its links.

    Only a file with other names, or one that belongs to another POSIX user, must be written in place for that.
    """
    target = path.resolve()
    with writing(path):
        if target.exists() and not os.access(target, os.W_OK):
            raise PermissionError(0, "it is read-only")
        try:
            with drafting(target) as draft:
                _write(draft, content, "wb")  # which also shows that the disk has room
                if target.exists():
                    _give_owner(draft, target)
        except _WouldLoseOwnerError:
            _write(target, content, "r+b")


class _WouldLoseOwnerError(Exception):
    pass


def _give_owner(draft: Path, target: Path) -> None:
    status = target.stat()
    if status.st_nlink > 1:
        raise _WouldLoseOwnerError
    try:
        if hasattr(os, "chown"):  # on Windows a new file takes the permissions of its folder
            os.chown(draft, status.st_uid, status.st_gid)
            shutil.copystat(target, draft)
            draft.touch()
    except OSError:
        raise _WouldLoseOwnerError from None


def _write(path: Path, content: bytes, mode: str) -> None:
    with path.open(mode) as file:
        file.write(content)
        file.truncate()
        os.fsync(file.fileno())
