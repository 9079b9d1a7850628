"""From a path to one layer. The path may go on inside the file: areas.zip/counties.shp."""

from __future__ import annotations

import lzma
import os
import re
import zipfile
import zlib
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path, PurePosixPath

from ...base.errors import InputError, listing, quote
from .. import limits
from ..packing import HIDDEN, opened
from .geojson import read_json_map
from .geopackage import read_geopackage
from .layer import PATH_WIDTH, Layer, no_such_layer
from .shapefiles import read_shapefile

FORMATS = "GeoJSON, TopoJSON, a GeoPackage or a shapefile"
CONVERT = "save it as GeoJSON or a GeoPackage, with QGIS or with ogr2ogr"
OTHER_FORMATS = (
    (rb"(?s).{0,2000}<(\w+:)?kml\b", "KML"),
    (rb"(?s)\W{0,9}<.*opengis\.net/gml", "GML"),
    (rb"\W{0,9}<", "XML"),
    (rb"fgb.fgb", "FlatGeobuf"),
    (rb"PAR1", "Parquet or GeoParquet"),
    (rb"ARROW1", "Arrow or GeoArrow"),
    (rb"(?i)version\s+\d+\s+charset", "MapInfo"),
    (rb"(?i)!table", "MapInfo"),
    (rb"\x1e\s*\{", "a GeoJSON sequence"),
    (rb"X\n\0\0\0|RD[AX][23]\n", "an R object"),
)
SHAPEFILE = b"\0\0\x27\x0a"
# Unless one is chosen, a zip's layers are the files of the first of these kinds that it has.
LAYER_SUFFIXES = ((".shp",), (".gpkg", ".geojson", ".topojson"), (".json",))
ZIP_ERRORS = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, OSError, RuntimeError)

Companion = Callable[[str], bytes | None]  # the file of the same name with this suffix, if any


def read_layer(path: str) -> Layer:
    try:
        file, inside = _split(path)
        with open(file, "rb") as stream:
            is_zip = stream.read(4) in (b"PK\x03\x04", b"PK\x05\x06")
    except OSError as error:
        raise InputError(f"cannot read {quote(path, PATH_WIDTH)}: {error.strerror}") from None
    if is_zip:
        return _of_zip(file, inside)
    layer = _of_bytes(file, _contents(file), inside, lambda suffix: _beside(file, suffix))
    log = f"{file}-wal"
    if os.path.isfile(log) and os.path.getsize(log):
        note = f"{quote(file, PATH_WIDTH)} is open in a program, whose latest edits were not read."
        return replace(layer, notes=(*layer.notes, note))
    return layer


def _split(path: str) -> tuple[str, str]:
    """The file that the path starts with, and the rest of the path."""
    whole, shown = Path(path), quote(path, PATH_WIDTH)
    for start in whole, *whole.parents:
        if start.is_file():
            return str(start), "/".join(whole.parts[len(start.parts) :])
    if whole.is_dir() and whole.suffix.lower() == ".gdb":
        raise InputError(f"{shown} is a file geodatabase, which is not read; {CONVERT}")
    if whole.is_dir():
        raise InputError(f"{shown} is a folder; name the map's file, which may be {FORMATS}")
    advice = "; download it first" if "://" in path else ""
    raise InputError(f"there is no file {shown}{advice}")


def _contents(file: str) -> bytes:
    with opened(file) as source:
        return source.whole(b"")


def _beside(file: str, suffix: str) -> bytes | None:
    """The parts of a shapefile often differ in case, as AREAS.SHP and areas.dbf do."""
    real = Path(file).resolve()
    wanted = real.with_suffix(suffix)
    if wanted.is_file():
        return _contents(str(wanted))
    for other in sorted(real.parent.glob("*")):
        if other.name.casefold() == wanted.name.casefold() and other.is_file():
            return _contents(str(other))
    return None


def _of_bytes(path: str, data: bytes, inside: str, companion: Companion) -> Layer:
    shown, suffix = quote(path, PATH_WIDTH), Path(path).suffix.lower()
    if data.startswith(b"SQLite format 3\0"):
        return read_geopackage(path, data, inside)
    if suffix in (".shx", ".dbf", ".prj", ".cpg"):
        raise InputError(f"{shown} is one part of a shapefile; give the part that ends in .shp")
    if data.startswith(SHAPEFILE) or suffix == ".shp":
        if inside:
            raise InputError(f"{shown} has only one layer; leave {quote(inside)} off the path")
        return read_shapefile(path, data, companion)
    if b"{" in data[:1000].lstrip(b"\xef\xbb\xbf\xfe\xff\0 \t\r\n[")[:1]:
        return read_json_map(path, data, inside)
    for magic, name in OTHER_FORMATS:
        if re.match(magic, data[:4096]):
            raise InputError(f"{shown} is {name}, which is not read as a map; {CONVERT}")
    raise InputError(f"{shown} is not {FORMATS}; if it is another kind of map, {CONVERT}")


def _of_zip(file: str, inside: str) -> Layer:
    try:
        with zipfile.ZipFile(file) as archive:
            members = _members(archive)
            name, rest = _chosen(file, list(members), inside)

            def contents(name: str) -> bytes:
                limits.check(members[name].file_size, limits.BYTES, "bytes when unpacked")
                with archive.open(members[name]) as member:
                    return member.read(members[name].file_size)

            def companion(suffix: str) -> bytes | None:
                wanted = str(PurePosixPath(name).with_suffix(suffix))
                alike = [other for other in members if other.casefold() == wanted.casefold()]
                return contents(wanted if wanted in alike else alike[0]) if alike else None

            return _of_bytes(f"{file}/{name}", contents(name), rest, companion)
    except InputError:
        raise
    except (*ZIP_ERRORS, ValueError):
        raise InputError(f"{quote(file, PATH_WIDTH)} is damaged, cut short or locked") from None


def _members(archive: zipfile.ZipFile) -> dict[str, zipfile.ZipInfo]:
    """Its files by plain names, without folders and the hidden copies that macOS adds."""
    found = {}
    for member in archive.infolist():
        name = member.filename.replace("\\", "/")
        if not name.endswith("/") and not re.search(HIDDEN, name):
            found[str(PurePosixPath(name.lstrip("/")))] = member
    return found


def _chosen(file: str, names: list[str], inside: str) -> tuple[str, str]:
    """The member that holds the map, and what is left of the path after its name."""
    kinds = [[name for name in names if name.lower().endswith(kind)] for kind in LAYER_SUFFIXES]
    layers = [name for kind in kinds for name in kind]
    if not layers:
        raise _no_map(file, names)
    if not inside:
        first, *others = next(kind for kind in kinds if kind)
        if not others:
            return first, ""
    for name in layers:
        if f"{inside}/".startswith(f"{name}/"):
            return name, inside[len(name) + 1 :]
    alike = [name for name in layers if inside.casefold() in _short_names(name)]
    if len(alike) == 1:
        return alike[0], ""
    raise no_such_layer(file, layers, inside)


def _short_names(name: str) -> tuple[str, ...]:
    """A member may be named without its folder, its suffix or its capitals."""
    path = PurePosixPath(name.casefold())
    return str(path), str(path.with_suffix("")), path.name, path.stem


def _no_map(file: str, names: list[str]) -> InputError:
    shown = quote(file, PATH_WIDTH)
    for mark, kind in (".kml", "KML"), (".gdbtable", "a file geodatabase"):
        if any(name.lower().endswith(mark) for name in names):
            return InputError(f"{shown} holds {kind}, which is not read as a map; {CONVERT}")
    return InputError(
        f"{shown} holds {listing(names, 12) or 'nothing'}, and a map must be {FORMATS}"
    )
