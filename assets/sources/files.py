"""Finding a source's files, and getting their text as UTF-8."""

import codecs
import glob
import gzip
import os
import re
import zlib
from pathlib import Path

from popaccounts.data_contracts.errors import InputError, did_you_mean
from popaccounts.data_contracts.source import Source
from popaccounts.data_contracts.study import Study

LEGACY_ENCODING = "cp1252"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_OTHER_FORMATS = {
    b"PK\x03\x04": "a workbook or a zip archive",
    b"\xd0\xcf\x11\xe0": "an Excel workbook",
    b"PAR1\x15": "a Parquet file",
}
_CONTROL_CHARACTER = re.compile(rb"[\x00-\x08\x0e-\x19]")
_SAMPLE = 65536


def source_files(study: Study, source: Source) -> list[Path]:
    """The files that the source's paths and globs name, sorted, each once."""
    found = sorted(path for entry in source.file for path in _matches(study, source, entry))
    return sorted({path.resolve(): path for path in reversed(found)}.values())


def _matches(study: Study, source: Source, entry: str) -> list[Path]:
    path = study.folder / entry
    try:
        if path.is_file():
            return [path]
        names = glob.glob(entry, root_dir=study.folder, recursive=True)  # noqa: PTH207
        if paths := [study.folder / name for name in names if (study.folder / name).is_file()]:
            return paths
        beside = [other.name for other in path.parent.glob("*") if other.is_file()]
    except (OSError, ValueError):
        beside = []
    problem = "matches no file" if re.search(r"[*?]", entry) else "there is no such file"
    remedy = f'Correct `file` in the source "{source.name}"; paths start at the study\'s folder.'
    raise InputError(problem, did_you_mean(path.name, beside) + remedy, entry)


def name_in_study(study: Study, path: Path) -> str:
    try:
        return Path(os.path.relpath(path, study.folder)).as_posix()
    except ValueError:  # on another drive
        return path.as_posix()


def read_text(path: Path, name: str, declared: str | None) -> tuple[bytes, bool]:
    """UTF-8 with line feeds and no mark, and whether a legacy code page had to be assumed."""
    data = _unpacked(path, name)
    for signature, kind in _OTHER_FORMATS.items():
        if data.startswith(signature):
            raise InputError(f"is {kind}, not CSV", "Save the table as CSV.", name)
    encoding = declared or _evident_encoding(data)
    if encoding or not data.isascii():
        data = _decoded(data, encoding or LEGACY_ENCODING, name).encode(errors="replace")
    if b"\0" in data or _CONTROL_CHARACTER.search(data, 0, _SAMPLE):
        raise InputError("is not text", "Save the table as CSV, or set `encoding`.", name)
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data.removesuffix(b"\x1a"), encoding is None and not data.isascii()


def _unpacked(path: Path, name: str) -> bytes:
    try:
        data = path.read_bytes()
        return gzip.decompress(data) if data.startswith(b"\x1f\x8b") else data
    except (gzip.BadGzipFile, EOFError, zlib.error):
        remedy = "Download or compress it again."
        raise InputError("is a damaged or truncated gzip file", remedy, name) from None
    except OSError as error:
        remedy = "Check its permissions, and close any program that holds it."
        raise InputError(f"cannot be read ({error.strerror})", remedy, name) from None


def _evident_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[:_SAMPLE:2], data[1:_SAMPLE:2]
    if odd.count(0) > len(odd) / 3 > even.count(0):
        return "utf-16-le"
    if even.count(0) > len(even) / 3 > odd.count(0):
        return "utf-16-be"
    # Legacy text hardly ever holds a valid UTF-8 sequence, so a mixture is refused, not garbled.
    return None if data.isascii() or data.decode(errors="ignore").isascii() else "utf-8"


def _decoded(data: bytes, encoding: str, name: str) -> str:
    remedy = 'Save it as UTF-8, or give the source its encoding, such as encoding = "cp1250".'
    try:
        return data.decode(encoding).lstrip("\ufeff")
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(encoding, errors="replace").count("\n") + 1
        problem = f"the byte 0x{data[error.start]:02X} is not {encoding} text"
        raise InputError(problem, remedy, name, line) from None
    except (LookupError, ValueError):
        raise InputError(f'the encoding "{encoding}" is not known', remedy, name) from None
