"""The command on large files, with start-up, reading and writing. It needs 4 GB of disk.

python -m benchmarks.large_files [million] [genome] [communities] [areas]
"""

import gzip
import json
import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np
import polars as pl

from .tables import show
from .timing import command


def associations(path, rows, rng):
    """As REGENIE writes them, a million rows at a time."""
    with path.open("wb") as file:
        for start in range(0, rows, 10**6):
            place, share = start + np.arange(10**6), rng.uniform(0.01, 0.5, 10**6)
            se = 0.002 / np.sqrt(share * (1 - share))
            beta = rng.normal(rng.normal(0, 0.02, se.size) * (rng.random(se.size) < 0.02), se)
            table = pl.DataFrame({"CHROM": 1 + place // 10**6, "GENPOS": 200 * place})
            table = table.with_columns(
                ID=pl.format("chr{}:{}:A:G", "CHROM", "GENPOS"),
                ALLELE0=pl.lit("A"),
                ALLELE1=pl.lit("G"),
                A1FREQ=share,
                N=450_000,
                BETA=beta,
                SE=se,
                CHISQ=(beta / se) ** 2,
                LOG10P=(beta / se) ** 2 / 4.6,
            )
            table.write_csv(file, separator=" ", include_header=start == 0, float_precision=10)
    return "fit", path, "--id", "ID", "--estimate", "BETA", "--se", "SE"


def million(folder, rng):
    words = *associations(folder / "in.txt", 10**6, rng), "-o", folder / "out.csv"
    extras = (), ("--ranks", "--report", folder / "report.html")
    for name, extra in zip(("10⁶ rows", "with ranks and a report"), extras, strict=True):
        yield name, *np.median([command(*words, *extra) for _ in range(3)], axis=0)


def genome(folder, rng):
    _, path, *words = associations(folder / "in.txt", 14 * 10**6, rng)
    with path.open("rb") as text, gzip.open(folder / "in.gz", "wb", 1) as packed:
        shutil.copyfileobj(text, packed)
    name = f"14 million rows by 11 columns, {path.stat().st_size / 1e9:.1f} GB"
    for label, source in (name, path), ("the same, gzipped", folder / "in.gz"):
        yield label, *command("fit", source, *words, "-o", folder / "out.csv")


def communities(folder, rng):
    common = rng.lognormal(0, 2, 20_000)
    weights = (common * rng.lognormal(0, 1, common.size) for _ in range(1000))
    counts = [rng.multinomial(rng.integers(5000, 30_000), w / w.sum()) for w in weights]
    table = pl.DataFrame({f"sample {k}": column for k, column in enumerate(counts)})
    table.with_row_index("id").write_csv(folder / "in.csv")
    words = "species", folder / "in.csv", "--samples", "columns", "--curve", folder / "curves.csv"
    yield "1,000 samples by 20,000 species, with curves, `--jobs 2`", *command(*words, "--jobs", 2)


def areas(folder, rng):
    """Outlines of 160 points each."""
    import shapely

    cells = shapely.get_parts(
        shapely.voronoi_polygons(shapely.multipoints(rng.uniform(0, 1e3, (3000, 2))))
    )
    cells = shapely.segmentize(shapely.intersection(cells, shapely.box(0, 0, 1e3, 1e3)), 0.45)
    features = [
        {"properties": {"id": f"a{k}"}, "geometry": cell.__geo_interface__}
        for k, cell in enumerate(cells)
    ]
    (folder / "map.json").write_text(json.dumps({"features": features}))
    counts = rng.poisson(np.exp(2 + np.sin(shapely.get_x(shapely.centroid(cells)) / 200)))
    pl.DataFrame({"id": [f"a{k}" for k in range(3000)], "count": counts}).write_csv(
        folder / "in.csv"
    )
    words = "--id", "id", "--count", "count", "--map", folder / "map.json", "--map-id", "id"
    found = command("fit", folder / "in.csv", *words, "--report", folder / "r.html")
    yield (
        f"a report with a map of 3,000 areas, of {(folder / 'r.html').stat().st_size / 1e6:.1f} MB",
        *found,
    )


def rows(names):
    for name in names:
        with tempfile.TemporaryDirectory() as folder:
            yield from PARTS[name](Path(folder), np.random.default_rng(0))


PARTS = {"million": million, "genome": genome, "communities": communities, "areas": areas}

if __name__ == "__main__":
    show("The command", ["file", "seconds", "GiB"], rows(sys.argv[1:] or PARTS), 1)
