"""A file's bytes, a block at a time, from inside gzip or zip if need be."""

import gzip
import lzma
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path, PurePosixPath
from typing import IO, Any

from popaccounts.assets.reading import limits
from popaccounts.assets.reading.remedies import Option, RemediableError
from popaccounts.assets.reading.sheet import quoted, toml
from popaccounts.data_contracts.errors import InputError, did_you_mean
from popaccounts.data_contracts.labels.words import plain

BLOCK = 8 * 2**20
_HEAD = 65536
_WORKBOOK_MEMBERS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_DAMAGE = (gzip.BadGzipFile, zipfile.BadZipFile, EOFError, zlib.error, lzma.LZMAError, ValueError)


@dataclass
class Content:
    """`path` is set where the bytes lie on disk as they are."""

    name: str
    opened: Callable[[], IO[bytes] | Any]
    packed_size: int
    path: Path | None = None
    in_archive: bool = False

    @cached_property
    def head(self) -> bytes:
        with unpacking(self.name), self.opened() as stream:
            return bytes(stream.read(_HEAD))

    def blocks(self, limit: int) -> Iterator[bytes]:
        limits.check(self.packed_size, limit, "bytes", self.name)
        size = 0
        with unpacking(self.name), self.opened() as stream:
            while block := stream.read(BLOCK):
                size += len(block)
                limits.check_unpacked(size, self.packed_size, limit, self.name)
                yield block

    def whole(self) -> bytes:
        return b"".join(self.blocks(limits.HELD_BYTES))


@contextmanager
def unpacking(name: str) -> Iterator[None]:
    try:
        yield
    except _DAMAGE:
        remedy = "Download or save it again."
        raise InputError("is a damaged or truncated gzip, zip or workbook", remedy, name) from None
    except RuntimeError:
        problem = "has a password, or is packed by a method that is not read"
        raise InputError(problem, "Unpack it first.", name) from None
    except OSError as error:
        remedy = "Check that it is whole, and that no other program holds it."
        raise InputError(f"cannot be read ({error.strerror or error})", remedy, name) from None


def contents(path: Path, name: str, wanted: Sequence[str] | None) -> list[Content]:
    """The file itself, or what it packs."""
    with unpacking(name):
        size = path.stat().st_size
        limits.check(size, limits.STREAMED_BYTES, "bytes", name)
        file = Content(name, partial(path.open, "rb"), size, path)
        if file.head.startswith(b"\x1f\x8b"):
            return [Content(name, partial(gzip.open, path), size)]
        if not file.head.startswith(b"PK\x03\x04"):
            return [file]
        with zipfile.ZipFile(path) as archive:
            members = {member.filename: member for member in archive.infolist()}
    if members.keys() & _WORKBOOK_MEMBERS:
        return [file]
    names = [member for member in members if _could_be_a_table(member)]
    return [
        Content(
            name if len(names) == 1 else f"{name} [{member}]",
            partial(_open_member, path, member),
            min(size, members[member].compress_size),
            in_archive=True,
        )
        for member in (names if len(names) == 1 else choose(names, wanted, "files", name))
    ]


def _could_be_a_table(member: str) -> bool:
    hidden = member.startswith("__MACOSX") or PurePosixPath(member).name.startswith(".")
    return not hidden and not member.endswith("/")


def _open_member(path: Path, member: str) -> IO[bytes]:
    with zipfile.ZipFile(path) as archive:  # the member keeps the file open
        return archive.open(member)


def choose(
    names: list[str], wanted: Sequence[str] | None, kind: str, name: str, likely: Sequence[str] = ()
) -> list[str]:
    """The sheets of a workbook, or the files of an archive, that the key `sheet` names."""
    if not names:
        raise InputError("is empty", "It needs a header and a row for each count.", name)
    if not wanted:
        fault = InputError(f"holds the {kind} {quoted(names, 60)}", "Name one with `sheet`.", name)
        advice = "Name one, as in {keys}, or list several."
        options = [Option(advice, {"sheet": [one]}) for one in (likely or names)[:5]]
        raise RemediableError.of(fault, options)
    known = {plain(other): other for other in names}
    for one in wanted:
        if plain(one) not in known:
            remedy = f"{did_you_mean(one, names)}Its {kind} are {quoted(names, 60)}."
            raise InputError(f"has no {toml(one)}, which `sheet` names", remedy, name)
    return list(dict.fromkeys(one if one in names else known[plain(one)] for one in wanted))
