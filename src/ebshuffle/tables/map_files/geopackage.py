"""GeoPackages: an SQLite database with a table for each layer."""

from __future__ import annotations

import sqlite3
from contextlib import closing
from typing import Any

from ...base.errors import InputError, quote
from .layer import PATH_WIDTH, Layer, choose_layer, defines_degrees

HEADER_BYTES = 8  # of an outline, before its envelope and then its well-known binary
ENVELOPE_BYTES = {0: 0, 1: 32, 2: 48, 3: 48, 4: 64}  # by the code in the header's flags
LAYERS = """
    SELECT table_name, column_name, definition FROM gpkg_geometry_columns
    LEFT JOIN gpkg_spatial_ref_sys USING (srs_id) ORDER BY table_name
"""
MOST_STEPS = 100  # of SQLite's for each byte of the file; a layer may be a query that never ends


def read_geopackage(path: str, data: bytes, wanted: str) -> Layer:
    try:
        with closing(sqlite3.connect(":memory:")) as database:
            _load(database, data)
            layers = {str(name): rest for name, *rest in database.execute(LAYERS)}
            name = choose_layer(path, list(layers), wanted)
            escaped = name.replace('"', '""')
            cursor = database.execute(f'SELECT * FROM "{escaped}"')
            columns = [column[0] for column in cursor.description]
            rows = _rows(cursor, most=len(data))
    except (sqlite3.Error, UnicodeError, MemoryError) as error:
        raise InputError(f"{quote(path, PATH_WIDTH)} is not a whole GeoPackage: {error}") from None
    outline_column, definition = layers[name]
    at = next((k for k, c in enumerate(columns) if c.lower() == str(outline_column).lower()), None)
    if at is None:
        raise InputError(f"the layer {quote(name)} lacks its column {quote(outline_column)}")
    features = []
    for number, row in enumerate(rows, 1):
        properties = dict(zip(columns, row, strict=True))
        outline = _outline(properties.pop(columns[at]), number)
        features.append({"properties": properties, "geometry": outline})
    return Layer(features, defines_degrees(str(definition)))


def _load(database: sqlite3.Connection, data: bytes) -> None:
    # These two bytes may ask for a write-ahead log, which a database in memory cannot have.
    database.deserialize(data[:18] + b"\x01\x01" + data[20:])
    database.execute("PRAGMA trusted_schema = OFF")
    database.setlimit(sqlite3.SQLITE_LIMIT_LENGTH, len(data))
    database.set_progress_handler(lambda: True, min(MOST_STEPS * len(data), 2**31 - 1))


def _rows(cursor: sqlite3.Cursor, most: int) -> list[Any]:
    """A layer that gives more bytes than the whole file has is a query that makes them up."""
    rows, size = [], 0
    for row in cursor:
        size += 1 + sum(len(cell) for cell in row if isinstance(cell, str | bytes))
        if size > most:
            raise InputError("the layer is a query that gives more than the GeoPackage holds")
        rows.append(row)
    return rows


def _outline(blob: Any, number: int) -> Any:
    import shapely

    if blob is None:
        return None
    try:
        envelope = ENVELOPE_BYTES[(blob[3] >> 1) & 0b111]
        return shapely.from_wkb(blob[HEADER_BYTES + envelope :])
    except (shapely.errors.ShapelyError, NotImplementedError, LookupError, TypeError) as error:
        raise InputError(
            f"the outline of shape {number:,} cannot be read: {error}. If it has curves, save the "
            "layer as plain polygons"
        ) from None
