"""From bytes in any encoding to UTF-8."""

from __future__ import annotations

import codecs
import re

from ..base.errors import InputError, quote

CHUNK = 1 << 24
MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
CODE_PAGES = ["cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp932", "gbk"]
CODE_PAGES += ["cp949", "big5", "mac_roman"]
# Western text has no long runs of accented letters, and no symbols inside its words.
NOT_WESTERN = re.compile(r"[À-ÿ]{4}|[^\W\d_][¡-¬®-±³µ-¹»-¿×÷ƒ†‡ˆ‰‹›˜]+[^\W\d_]")


def splits_at_newlines(head: bytes, encoding: str | None) -> bool:
    """Whether the text can be cut at its newline bytes, and each piece decoded alone."""
    return (
        b"\n" in head
        and b"\0" not in head
        and _marked(head) is None
        and "16" not in (encoding or "")
    )


def as_utf8(data: bytes, encoding: str | None, notes: list[str]) -> bytes:
    """UTF-8 without a byte-order mark. A guessed code page is added to the notes."""
    encoding = encoding or _marked(data)
    if encoding is None and not _is_utf8(data):
        _refuse_damaged_utf8(data)
        encoding = _code_page(data)
        rival = {"cp949": ", such as gbk for Chinese", "gbk": ", such as cp949 for Korean"}
        notes.append(
            f"The file is not UTF-8 and was read as {encoding}; --encoding sets another"
            f"{rival.get(encoding, '')}."
        )
    if encoding is not None:
        try:
            data = data.decode(encoding).encode()
        except LookupError:
            raise InputError(f"--encoding {quote(encoding)} is not a text encoding") from None
        except UnicodeError as error:
            place = getattr(error, "start", 0)
            raise InputError(f"byte {place:,} is not valid {encoding}; check --encoding") from None
    if b"\0" in data:
        raise InputError("the file is neither text nor a known format; if text, give --encoding")
    return data.removeprefix(codecs.BOM_UTF8)


def _is_utf8(data: bytes) -> bool:
    if data.isascii():
        return True
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        for start in range(0, len(data), CHUNK):
            decoder.decode(data[start : start + CHUNK], start + CHUNK >= len(data))
    except UnicodeDecodeError:
        return False
    return True


def _refuse_damaged_utf8(data: bytes) -> None:
    """Text in a code page is seldom valid UTF-8 by chance, so mostly valid text is a mixture."""
    text = data[:CHUNK].decode(errors="replace")
    invalid = text.count("\ufffd")
    if invalid and len(text) - len(text.encode("ascii", "ignore")) >= 2 * invalid:
        line = text.count("\n", 0, text.index("\ufffd")) + 1
        raise InputError(f"line {line} is not UTF-8 as the rest is; mend it, or give --encoding")


def _marked(data: bytes) -> str | None:
    for mark, name in MARKS:
        if data.startswith(mark):
            return name
    head = data[:4096]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 8 and min(even, odd) < max(even, odd) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _code_page(data: bytes) -> str:
    """Western if that reads plausibly: detectors misjudge short Western files."""
    sample = b"\n".join(line for line in data[: 1 << 22].splitlines() if not line.isascii())
    try:
        if not NOT_WESTERN.search(sample.decode("cp1252")):
            return "cp1252"
    except UnicodeDecodeError:
        pass
    from charset_normalizer import from_bytes

    if (best := from_bytes(sample, cp_isolation=["cp1252", *CODE_PAGES]).best()) is None:
        raise InputError("the file is not UTF-8, and its code page is unclear; give --encoding")
    # Chinese is valid in the Korean code page, where it comes out as Hangul mixed with Hanja.
    hanja = best.encoding == "cp949" and re.search("[\u4e00-\u9fff\uf900-\ufaff]", str(best))
    return "gbk" if hanja and "\ufffd" not in sample.decode("gbk", "replace") else best.encoding
