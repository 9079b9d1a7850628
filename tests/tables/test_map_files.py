"""Every format of map gives the same areas."""

import gzip
import json
import re
import shutil
import sqlite3
import zipfile
from contextlib import closing

import numpy as np
import pytest
import shapefile
import shapely

import ebshuffle as eb
from ebshuffle.tables import limits
from ebshuffle.tables.shapes import read_shapes
from tests.support import ROOT, squares

SHAPES = ROOT / "tests/inputs/map/shapes"
WANTED = read_shapes(SHAPES / "map_utf8.shp", "name")
PARTS = "shp", "shx", "dbf", "cpg"


def fitted(command, path):
    options = "--id", "id", "--count", "c", "--exposure", "e", "--map-id", "name"
    return command(["fit", str(SHAPES / "areas.csv"), *options, "--map", str(path)])


def assert_is_the_map(path):
    found = read_shapes(path, "name")
    assert found.names == WANTED.names
    assert shapely.equals(found.outlines, WANTED.outlines).all()


def refusal(path):
    with pytest.raises(eb.InputError) as caught:
        eb.Adjacent.from_shapes(path, "name")
    return str(caught.value)


@pytest.mark.parametrize(
    "file",
    [
        "map_ansi1252.shp",
        "map_latin1_nocpg.shp",
        "map_mac.zip",
        "map.gpkg",
        "map_180.geojson",
        "map_null_id.geojson",
    ],
)
def test_every_map_gives_the_same_fit(command, file):
    wanted, found = fitted(command, SHAPES / "map_utf8.shp"), fitted(command, SHAPES / file)
    np.testing.assert_allclose(found.frame().estimate, wanted.frame().estimate, rtol=1e-6)
    assert ("shape 13 (after 'Olivenza')" in found.err) == (file == "map_null_id.geojson")


def written(folder, names, encoding="utf-8", cpg=None, driver=0):
    """A shapefile of four squares."""
    with shapefile.Writer(str(folder / "map"), encoding=encoding) as writer:
        writer.field("name")
        for name, feature in zip(names, squares(2)["features"], strict=True):
            writer.shape(feature["geometry"])
            writer.record(name)
    (folder / "map.cpg").unlink(missing_ok=True)
    if cpg is not None:
        (folder / "map.cpg").write_text(cpg)
    patch(folder / "map.dbf", 29, bytes([driver]))
    return folder / "map.shp"


def patch(path, place, new):
    data = path.read_bytes()
    path.write_bytes(data[:place] + new + data[place + len(new) :])


WESTERN, RUSSIAN = ["Bogotá", "Alcalà", "Baños", "Ayr"], ["Тверь", "Омск", "Тула", "Уфа"]


@pytest.mark.parametrize(
    ("names", "encoding", "cpg", "driver"),
    [
        (WESTERN, "latin1", "88591", 0),
        (WESTERN, "latin1", "ISO-8859-1\r\n", 0),
        (WESTERN, "latin1", "", 0),
        (WESTERN, "utf-8", "65001", 0),
        (WESTERN, "utf-8", None, 87),
        (WESTERN, "cp850", "OEM 850", 0),
        (WESTERN, "cp850", None, 2),
        (RUSSIAN, "cp1251", "ANSI 1251", 3),
        (RUSSIAN, "iso8859-5", "28595", 0),
        (RUSSIAN, "cp1251", None, 201),
        (RUSSIAN, "cp866", None, 38),
        (["東京", "能登", "大阪", "札幌"], "cp932", "SJIS", 0),
        (["北京", "上海", "天津", "重庆"], "gbk", None, 77),
    ],
)
def test_a_shapefile_is_read_in_its_encoding(tmp_path, names, encoding, cpg, driver):
    found = read_shapes(written(tmp_path, names, encoding, cpg, driver), "name")
    assert (found.names, found.notes) == (names, ())


@pytest.mark.parametrize("cpg", ["UTF-8", "System", "hex"])
def test_a_wrong_code_page_is_named(tmp_path, cpg):
    found = read_shapes(written(tmp_path, WESTERN, "latin1", cpg), "name")
    assert found.names == WESTERN
    assert f"not {cpg!r}" in found.notes[0]


def test_half_a_character_spoils_only_its_own_field(tmp_path):
    path = written(tmp_path, WESTERN, cpg="UTF-8")
    patch(tmp_path / "map.dbf", (tmp_path / "map.dbf").read_bytes().index(b"Ayr") + 2, b"\xc3")
    assert read_shapes(path, "name").names[:3] == WESTERN[:3]


def test_a_deleted_record_takes_its_own_outline_with_it(tmp_path):
    path = written(tmp_path, list("abcd"))
    patch(tmp_path / "map.dbf", (tmp_path / "map.dbf").read_bytes().index(b" b "), b"*")
    found = read_shapes(path, "name")
    assert found.names == list("acd")
    assert shapely.bounds(found.outlines)[:, :2].tolist() == [[0, 0], [1, 0], [1, 1]]


def test_blank_ids_are_not_one_area(tmp_path):
    found = read_shapes(written(tmp_path, ["", "b", "", "d"]), "name")
    assert found.names == ["b", "d"]
    assert "shape 1, shape 3 (after 'b')" in found.notes[0]


def test_suffixes_may_be_capitals_and_only_the_dbf_is_needed(tmp_path):
    shutil.copy(SHAPES / "map_utf8.shp", tmp_path / "MAP.SHP")
    assert "no .dbf file" in refusal(tmp_path / "MAP.SHP")
    shutil.copy(SHAPES / "map_utf8.dbf", tmp_path / "Map.Dbf")
    assert_is_the_map(tmp_path / "MAP.SHP")


def zipped(path, *layers):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for layer in layers:
            for part in PARTS:
                suffix = part.upper() if layer.isupper() else part
                archive.write(SHAPES / f"map_utf8.{part}", f"{layer}.{suffix}")
    return path


@pytest.mark.parametrize("layer", ["a folder/areas", "AREAS", "areas.2020"])
def test_a_zip_of_one_layer_needs_no_choice(tmp_path, layer):
    assert_is_the_map(zipped(tmp_path / "AREAS.ZIP", layer))


def test_a_zip_of_two_layers_advises_a_path_that_works(command, tmp_path):
    path = zipped(tmp_path / "areas.zip", "in/counties", "in/states")
    refused = fitted(command, "areas.zip")
    assert refused.status != 0
    assert "'areas.zip/in/counties.shp'" in refused.err
    assert "'in/counties.shp', 'in/states.shp'" in refusal(path)
    assert fitted(command, "areas.zip/in/counties.shp").status == 0
    assert_is_the_map(path / "states")
    assert "has no layer 'towns'" in refusal(path / "towns")


def test_a_zip_is_checked_before_it_is_unpacked(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "BYTES", 1000)
    assert "1,000 bytes when unpacked" in refusal(zipped(tmp_path / "areas.zip", "areas"))


def geopackage_with(folder, layer, source):
    path = shutil.copyfile(SHAPES / "map.gpkg", folder / "map.gpkg")
    with closing(sqlite3.connect(path)) as database:
        database.executescript(
            f"PRAGMA journal_mode = WAL; {source};"
            f"INSERT INTO gpkg_geometry_columns VALUES ('{layer}', 'geom', 'POLYGON', 4326, 0, 0)"
        )
    return path


def test_a_geopackage_of_two_layers_advises_a_path_that_works(tmp_path):
    path = geopackage_with(tmp_path, "few", "CREATE TABLE few AS SELECT * FROM map LIMIT 3")
    advised = re.search("holds 'few', 'map'.* as in '(.*)'", refusal(path))[1]
    assert read_shapes(advised, "name").names == WANTED.names[:3]
    assert_is_the_map(path / "map")
    with zipfile.ZipFile(tmp_path / "both.zip", "w") as archive:
        archive.write(path, "map.gpkg")
    assert_is_the_map(tmp_path / "both.zip/map.gpkg/map")


@pytest.mark.parametrize(("rows", "message"), [("k > 0", "is a query"), ("k < 0", "interrupted")])
def test_a_layer_that_never_ends_is_refused(tmp_path, rows, message):
    view = (
        "CREATE VIEW endless AS WITH RECURSIVE n(k) AS (SELECT 1 UNION ALL SELECT k + 1 FROM n) "
        f"SELECT k AS name, NULL AS geom FROM n WHERE {rows}"
    )
    assert message in refusal(geopackage_with(tmp_path, "endless", view) / "endless")


def topology():
    """Two squares that share arc 0, on a grid of half units."""
    arcs = [[[2, 0], [0, 2]], [[2, 2], [-2, 0], [0, -2], [2, 0]], [[2, 0], [2, 0], [0, 2], [-2, 0]]]
    areas = [
        {"type": "Polygon", "arcs": [[0, 1]], "id": 7, "properties": {"name": "west"}},
        {"type": "MultiPolygon", "arcs": [[[2, -1]]], "id": 8, "properties": {"name": "east"}},
    ]
    return {
        "type": "Topology",
        "transform": {"scale": [0.5, 0.5], "translate": [10, 50]},
        "arcs": arcs,
        "objects": {"areas": {"type": "GeometryCollection", "geometries": areas}},
    }


def test_topojson_is_read(tmp_path):
    path, layers = tmp_path / "map.json", topology()
    layers["objects"]["nation"] = {"type": "Polygon", "arcs": [[1, 2]]}
    path.write_text(json.dumps(layers))
    assert "holds 'areas', 'nation'" in refusal(path)
    wanted = [shapely.box(10, 50, 11, 51), shapely.box(11, 50, 12, 51)]
    for source in topology(), path / "areas":
        assert shapely.equals(read_shapes(source, "name").outlines, wanted).all()
        assert read_shapes(source, "id").neighbours.pairs.tolist() == [[7, 8]]


def test_geojson_may_be_compressed(tmp_path):
    (tmp_path / "map.gz").write_bytes(gzip.compress((SHAPES / "map_null_id.geojson").read_bytes()))
    assert_is_the_map(tmp_path / "map.gz")


@pytest.mark.parametrize(
    ("name", "data", "message"),
    [
        ("a.kml", b'<?xml version="1.0"?>\n<kml></kml>', "is KML.*save it as GeoJSON"),
        ("a.fgb", b"fgb\x03fgb\x00", "is FlatGeobuf"),
        ("a.parquet", b"PAR1\0\0", "GeoParquet"),
        ("a.vrt", b"<OGRVRTDataSource></OGRVRTDataSource>", "is XML"),
        ("a.json", b'{"features": [{"attributes": {}}]}', "Esri's JSON"),
        ("a.json", b'{"type": "Topology", "objects": {"a": {}}}', "not whole TopoJSON"),
        ("a.csv", b"a,b\n1,2\n", "is not GeoJSON, TopoJSON"),
        ("a.dbf", b"\x03", "give the part that ends in .shp"),
        ("a.zip", (SHAPES / "map_mac.zip").read_bytes()[:900], "damaged"),
        ("a.gpkg", (SHAPES / "map.gpkg").read_bytes()[:9000], "not a whole GeoPackage"),
    ],
    ids=range(10),
)
def test_other_files_are_named(tmp_path, name, data, message):
    (tmp_path / name).write_bytes(data)
    assert re.search(message, refusal(tmp_path / name))
