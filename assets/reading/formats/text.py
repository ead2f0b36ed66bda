"""Text in any encoding, as blocks of UTF-8 with line feeds and no mark."""

import codecs
import re
from collections.abc import Iterator

from popaccounts.assets.reading import limits
from popaccounts.assets.reading.formats.packing import Content
from popaccounts.assets.reading.sheet import Remark
from popaccounts.data_contracts.errors import InputError

LEGACY_ENCODING = "cp1252"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CONTROL_CHARACTER = re.compile(rb"[\x00-\x08\x0e-\x19]")
# What cp1252 makes of the letters of other code pages: signs inside words, or only accents.
_GARBLED = re.compile(
    r"[^\W\d]{1,20}[‚ƒ„†‡ˆ‰‹›”•˜™¢£¤¥¦§¨©¬¯±¶¸¹³¼½¾¿×÷][^\W\d]+"
    r"|[À-ÿ]{4,20}"
)
_REMEDY = 'Save it as UTF-8, or give the source its encoding, such as encoding = "cp1250".'
_SAMPLE = 65536


class Text:
    def __init__(self, content: Content, declared: str | None) -> None:
        self.content = content
        self.name = content.name
        self.encoding = _marked_encoding(content.head) or declared or _wide_encoding(content.head)
        self._decoder = self._start(self.encoding) if self.encoding else None
        self._assumed = False
        self._garbled = ""

    def blocks(self) -> Iterator[bytes]:
        held = b""
        is_first = True
        for raw in self.content.blocks(limits.STREAMED_BYTES):
            block = held + self._transcoded(raw)
            if b"\0" in block or (is_first and _CONTROL_CHARACTER.search(block, 0, _SAMPLE)):
                remedy = "Save the table as CSV or a workbook, or set `encoding`."
                raise InputError("is not text", remedy, self.name)
            # A line's end may be cut in two by the block's.
            held = b"\r" if block.endswith(b"\r") else b""
            if b"\r" in block:
                block = block.removesuffix(held).replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n")
                block = block.replace(b"\r", b"\n")
            is_first = False
            yield block.removesuffix(b"\x1a")
        self._transcoded(b"")

    def remarks(self) -> list[Remark]:
        if not self._assumed:
            return []
        detail = f"{self.name} is not UTF-8 and was read as {LEGACY_ENCODING}"
        if self._garbled:
            return [("warning", "encoding", f'{detail}, which gives "{self._garbled}". {_REMEDY}')]
        return [("info", "encoding", f"{detail}; see `encoding`")]

    def _start(self, encoding: str) -> codecs.IncrementalDecoder:
        try:
            "a".encode(encoding)
            return codecs.getincrementaldecoder(encoding)()
        except (LookupError, ValueError):
            problem = f'the encoding "{encoding}" is not known'
            raise InputError(problem, _REMEDY, self.name) from None

    def _transcoded(self, raw: bytes) -> bytes:
        if self._decoder is None and not raw.isascii():
            # Legacy text hardly ever holds valid UTF-8, so a mixture is refused, not garbled.
            self._assumed = raw.decode(errors="ignore").isascii() or _is_mostly_legacy(raw)
            self.encoding = LEGACY_ENCODING if self._assumed else "utf-8"
            self._decoder = self._start(self.encoding)
        if self._decoder is None:
            return raw
        try:
            text = self._decoder.decode(raw, final=not raw)
        except UnicodeError:
            raise self._undecodable() from None
        if self._assumed and not self._garbled and (odd := _GARBLED.search(text, 0, _SAMPLE)):
            self._garbled = odd[0]
        return text.replace("\ufeff", "").encode(errors="replace")

    def _undecodable(self) -> InputError:
        """Reads again to find the line, so that a sound file need not be counted twice."""
        encoding = self.encoding or "utf-8"
        line = 1
        decoder = self._start(encoding)
        problem = f"is not {encoding} text to its end"
        try:
            for raw in self.content.blocks(limits.STREAMED_BYTES):
                line += decoder.decode(raw).count("\n")
        except UnicodeDecodeError as error:
            line += error.object[: error.start].decode(encoding, errors="replace").count("\n")
            problem = f"the byte 0x{error.object[error.start]:02X} is not {encoding} text"
        except UnicodeError:
            pass
        return InputError(problem, _REMEDY, self.name, line)


def _is_mostly_legacy(raw: bytes) -> bool:
    """A pair such as É and a no-break space is valid UTF-8 by chance."""
    text = raw.decode(errors="replace")
    invalid = text.count("\ufffd") - raw.count("\ufffd".encode())  # less an earlier bad save's
    return invalid > 20 * (len(text) - len(text.encode("ascii", "ignore")) - invalid)


def _marked_encoding(head: bytes) -> str | None:
    return next((encoding for mark, encoding in _MARKS if head.startswith(mark)), None)


def _wide_encoding(head: bytes) -> str | None:
    even = head[::2]
    odd = head[1::2]
    if odd.count(0) > len(odd) / 3 > even.count(0):
        return "utf-16-le"
    return "utf-16-be" if even.count(0) > len(even) / 3 > odd.count(0) else None
