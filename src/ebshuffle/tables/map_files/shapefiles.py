"""Shapefiles: outlines in a .shp, and their properties in a .dbf whose encoding is told apart."""

from __future__ import annotations

import io
import re
from collections.abc import Callable
from typing import Any

from ...base.errors import InputError, quote
from .layer import PATH_WIDTH, Layer, defines_degrees

LANGUAGE_BYTE = 29  # the place in a .dbf of its language driver, which stands for a code page
LANGUAGE_DRIVERS = {
    "cp437": (1, 11, 13, 15, 17, 21, 24, 25, 27),
    "cp737": (106, 134),
    "cp850": (2, 10, 14, 16, 18, 20, 22, 26, 29, 37, 55),
    "cp852": (31, 34, 35, 64, 100, 135),
    "cp857": (107, 136),
    "cp860": (36,),
    "cp861": (103,),
    "cp863": (28, 108),
    "cp865": (8, 23, 102),
    "cp866": (38, 101),
    "cp874": (80, 124),
    "cp932": (19, 123),
    "cp936": (77, 122),
    "cp949": (78, 121),
    "cp950": (79, 120),
    "cp1250": (200,),
    "cp1251": (201,),
    "cp1252": (3, 87, 88, 89),
    "cp1253": (203,),
    "cp1254": (202,),
    "cp1257": (204,),
    "mac_roman": (4,),
    "mac_cyrillic": (150,),
}
# pyshp is asked for text in a form that keeps every byte, since the encoding is chosen afterwards.
UNDECODED = "ascii", "surrogateescape"


def read_shapefile(path: str, shp: bytes, companion: Callable[[str], bytes | None]) -> Layer:
    """``companion`` gives the file of the same name with another suffix, if there is one."""
    shown, dbf = quote(path, PATH_WIDTH), companion(".dbf")
    if dbf is None:
        raise InputError(f"{shown} has no .dbf file beside it, which would name its areas")
    records, outlines = _parts(shown, shp, companion(".shx"), dbf)
    if len(records) != len(outlines):
        raise InputError(
            f"{shown} has {len(outlines):,} shapes, but its .dbf file has {len(records):,} records"
        )
    kept = [pair for pair in zip(records, outlines, strict=True) if pair[0] is not None]
    cells = {cell for record, _ in kept for entry in record.items() for cell in entry}
    texts = {cell for cell in cells if isinstance(cell, str) and not cell.isascii()}
    declared = (companion(".cpg") or b"").decode("ascii", "ignore").strip()
    decoded, notes = _decoded(texts, declared, dbf[LANGUAGE_BYTE])
    features = [
        {
            "properties": {decoded.get(k, k): decoded.get(v, v) for k, v in record.items()},
            "geometry": outline,
        }
        for record, outline in kept
    ]
    return Layer(features, defines_degrees((companion(".prj") or b"").decode("latin1")), notes)


def _parts(shown: str, shp: bytes, shx: bytes | None, dbf: bytes) -> tuple[list[Any], list[Any]]:
    """Each record, or None if it was deleted; and each outline, or None if it is empty."""
    import shapefile

    files = {"shp": shp, "shx": shx, "dbf": dbf}
    streams = {name: io.BytesIO(data) for name, data in files.items() if data is not None}
    try:
        with shapefile.Reader(
            **streams, encoding=UNDECODED[0], encodingErrors=UNDECODED[1]
        ) as file:
            rows = [file.record(number) for number in range(file.numRecords)]
            outlines = [
                None if shape.shapeType == shapefile.NULL else shape.__geo_interface__
                for shape in file.iterShapes()
            ]
    except Exception as error:  # pyshp meets a damaged file with errors of any class
        raise InputError(f"{shown} is not a whole shapefile: {error}") from None
    return [None if row is None else row.as_dict() for row in rows], outlines


def _decoded(texts: set[str], declared: str, driver: int) -> tuple[dict[str, str], tuple[str, ...]]:
    """Each text by the first encoding that reads them, and a warning if the .cpg was wrong.

    UTF-8 goes before the language driver, which many programs set without regard to the text.
    """
    if not texts:
        return {}, ()
    stored = {text: text.encode(*UNDECODED) for text in texts}
    by_cpg = _codec_name(declared)
    by_driver = [name for name, drivers in LANGUAGE_DRIVERS.items() if driver in drivers]
    candidates = by_cpg, "utf-8", *by_driver, "cp1252", "latin1"
    encoding = next(name for name in candidates if _reads_most(name, list(stored.values())))
    decoded = {text: data.decode(encoding, "replace") for text, data in stored.items()}
    if not declared or encoding == by_cpg:
        return decoded, ()
    note = f"The map's text is not {quote(declared)}, as its .cpg says, and was read as {encoding}."
    return decoded, (note,)


def _codec_name(declared: str) -> str:
    """Python's name for a code page as ArcGIS writes it: ANSI 1252, OEM 850, 88591 or 65001."""
    if part := re.fullmatch(r"(?i)(?:ISO)?[-_ ]?8859[-_ ]?(\d+)", declared):
        return f"iso8859-{part[1]}"
    page = re.fullmatch(r"(?i)(?:ANSI|OEM|CP|WINDOWS|WIN)?[-_ ]?(\d{3,5})", declared)
    if page is None:
        return declared
    number = int(page[1])
    if 28591 <= number <= 28605:  # Windows' numbers for the parts of ISO 8859
        return f"iso8859-{number - 28590}"
    return {65001: "utf-8", 20866: "koi8-r", 54936: "gb18030"}.get(number, f"cp{number}")


def _reads_most(encoding: str, texts: list[bytes]) -> bool:
    """It need not read all, since a field of fixed width may end in half a character."""
    try:
        faults = sum("\ufffd" in data.decode(encoding, "replace") for data in texts)
    except (LookupError, ValueError):  # no such encoding
        return False
    return faults < len(texts) / 2
