"""Which outlines are neighbours, and where they are drawn."""

import itertools

import libpysal
import numpy as np
import pytest
import shapely
from shapely import box

import ebshuffle as eb
from ebshuffle.tables.shapes import read_shapes
from tests.support import ROOT, warned

SHAPES = ROOT / "tests/inputs/map/shapes"


def features(outlines, **more):
    listed = [{"properties": {"n": n}, "geometry": one} for n, one in enumerate(outlines)]
    return {"features": listed, **more}


def neighbours(outlines, **more):
    found = read_shapes(features(outlines, **more), "n").neighbours
    return set(map(tuple, found.pairs.tolist())), " ".join(found.notes)


def drawn(outlines):
    return shapely.total_bounds(read_shapes(features(outlines), "n").drawn)[::2].tolist()


def test_a_map_across_180_degrees_is_joined_and_drawn_in_one_piece():
    group = eb.Adjacent.from_shapes(SHAPES / "map_180.geojson", "name")
    assert repr(group) == "Adjacent(29 pairs)"
    names = read_shapes(SHAPES / "map_180.geojson", "name").names
    fit = eb.fit(eb.Normal(np.arange(12), 1, labels=names), group=group)
    paths = fit.plot("map").axes[0].collections[0].get_paths()
    np.testing.assert_allclose([np.ptp(path.vertices[:, 0]) for path in paths], 1 / 4)


@pytest.mark.parametrize(
    "middle",
    [
        shapely.MultiPolygon([box(179, 60, 180, 61), box(-180, 60, -179, 61)]),
        shapely.Polygon([(179, 60), (-179, 60), (-179, 61), (179, 61)]),
        shapely.Polygon([(179, 60), (180, 60), (-180, 60), (-179, 60), (-179, 61), (179, 61)]),
    ],
    ids=["cut", "uncut", "uncut with points on the line"],
)
def test_an_area_may_lie_on_both_sides(middle):
    outlines = [box(178, 60, 179, 61), middle, box(-179, 60, -178, 61), box(170, 60, 171, 61)]
    assert neighbours(outlines) == ({(0, 1), (1, 2)}, "")
    assert drawn(outlines) == [170, 182]
    assert read_shapes(features(outlines), "n").drawn[1].equals(box(179, 60, 181, 61))


def test_islands_beyond_180_degrees_are_drawn_beside_their_country():
    alaska = shapely.MultiPolygon([box(-168, 55, -141, 71), box(172, 52, 174, 53)])
    assert drawn([alaska, box(-125, 25, -67, 49)]) == [172, 293]


def test_the_world_is_not_moved_but_its_edges_meet():
    world = [box(-180, 60, -170, 70), box(-165, 0, -35, 70), box(-17, 0, 180, 70)]
    assert drawn(world) == [-180, 180]
    assert neighbours(world)[0] == {(0, 2)}
    antarctica = box(-180, -90, 180, -70)
    assert read_shapes(features([*world, antarctica]), "n").drawn[3].equals(antarctica)
    assert drawn([box(-125, 25, -67, 49), box(73, 20, 135, 53)]) == [-125, 135]


def test_projected_coordinates_do_not_wrap():
    edges = list(itertools.pairwise([-180, -60, 60, 180]))
    row = [box(west, 0, east, 50) for west, east in edges]
    metres = {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::32633"}}
    assert neighbours(row)[0] == {(0, 1), (1, 2), (0, 2)}
    assert neighbours(row, crs=metres)[0] == {(0, 1), (1, 2)}
    assert neighbours([box(west, 0, east, 500) for west, east in edges])[0] == {(0, 1), (1, 2)}


@pytest.fixture(scope="module")
def counties():
    """North Carolina's."""
    return read_shapes(libpysal.examples.get_path("sids2.shp"), "NAME").outlines


def test_outlines_that_fit_together_have_only_the_neighbours_that_touch(counties):
    pairs = itertools.combinations(range(100), 2)
    touching = {(a, b) for a, b in pairs if counties[a].intersects(counties[b])}
    assert len(touching) == 245
    assert neighbours(counties) == (touching, "")


@pytest.mark.parametrize("tolerance", [0.01, 0.03])
def test_outlines_simplified_one_by_one_keep_their_neighbours(counties, tolerance):
    wanted = neighbours(counties)[0]
    found, note = neighbours(shapely.simplify(counties, tolerance))
    assert found >= wanted
    assert len(found - wanted) <= 6
    assert "nearly touch were counted as neighbours" in note


def test_outlines_that_all_fall_short_are_joined_with_a_warning():
    row = [box(k, 0, k + 0.99, 1) for k in range(4)] + [box(5, 0, 6, 1)]
    group = eb.Adjacent.from_shapes(features(row), "n")
    fit = eb.fit(eb.Normal(np.arange(5), 1, labels=range(5)), group=group)
    assert warned(fit, "were counted as neighbours: 3 pairs")
    assert warned(fit, "no neighbour, which borrow only from the whole table: 4")


@pytest.mark.parametrize(("strait", "said"), [(0.001, True), (0.05, False)])
def test_an_island_off_an_exact_map_stays_apart(strait, said):
    row = [box(k, 0, k + 1, 1) for k in range(30)] + [box(30 + strait, 0, 31, 1)]
    pairs, note = neighbours(row)
    assert pairs == set(itertools.pairwise(range(30)))
    assert ("not counted as neighbours: 1 pair, such as 29 and 30" in note) == said


def test_a_thin_area_keeps_its_neighbours_apart():
    row = [box(0, 0, 1, 1), box(1, 0, 1.001, 1), box(1.001, 0, 2, 1)]
    assert neighbours(row) == ({(0, 1), (1, 2)}, "")


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (features([box(0, 0, 1, 1), box(3, 0, 4, 1)]), "no two of the shapes touch"),
        (features([None, None]), "none of the shapes has an outline"),
        (features([box(0, 0, np.inf, 1)]), "outline of 0 has the coordinate inf"),
        ([{"properties": [1]}], "properties of shape 1"),
        ([{"properties": {"n": None}}], "'n' is empty in every shape"),
    ],
)
def test_bad_shapes_are_explained(source, message):
    with pytest.raises(eb.InputError, match=message):
        eb.Adjacent.from_shapes(source, "n")
