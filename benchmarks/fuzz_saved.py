"""Throw damaged and edited models at the loader, which must load them or raise InputError, quickly.

python -m benchmarks.fuzz_saved SECONDS [SEED]

Half the cases damage the bytes, and one that still loads must hold the same model. The others edit
the values and then mend the checksum, so that they reach the checks behind it.
Each case has its own seed, so `check(seed, folder)` repeats a failure.
"""

import functools
import itertools
import json
import random
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import ebshuffle as eb
from ebshuffle.saved.file import checksum

SAMPLES = sorted(Path(__file__).parent.parent.glob("tests/released/models-*/*.json"))
SLOWEST = 2  # seconds for one case
WILD = [None, True, 0, -1, 1, 2, 7, 2**31 - 1, 2**63, 10**400, 0.5, -1e308, 1e-320, "nan", "inf"]
WILD += ["", "x", "\x1b[2J", "\ud800", "__import__('os')", "y ~ (1 | id", "(" * 5000, "9" * 5000]
WILD += [[], {}, [[]], [None], [-1], [2**31 - 1], {"shared": 0}, {"shared": 10**9}, {"is": "drift"}]
WILD += [{"shape": [7000, 7000], "at": [], "values": []}, {"shape": [0, 2**31 - 1], "values": []}]
WILD += [{"date": "2020-13-01"}, {"decimal": "x"}, {"period": ["2020", "?"]}, {"seconds": 1e300}]
WILD += [functools.reduce(lambda x, _: [x], range(400), [])]


def damaged(rng, text):
    at = rng.randrange(len(text))
    end = at + rng.choice([0, 1, 1, 10, 1000, len(text)])
    other = rng.randrange(len(text))
    put = [b"", rng.randbytes(1), rng.randbytes(20), text[other : other + 30], b"[" * 10**5, b"7"]
    return text[:at] + rng.choice(put) + text[end:]


def places(value):
    """Each container with a key of it. A long list counts by a few of its entries."""
    if isinstance(value, dict | list):
        for key in value if isinstance(value, dict) else range(min(len(value), 4)):
            yield value, key
            yield from places(value[key])


def edited(rng, text):
    whole = json.loads(text)
    found = list(places(whole))
    for parent, key in rng.sample(found, rng.choice([1, 1, 1, 2, 5])):
        other, name = rng.choice(found)
        old = parent[key]
        new = [rng.choice(WILD), rng.choice(WILD), other[name]]
        if isinstance(old, list):
            new += [old[:-1], old[::-1], old * 2, []]
        elif isinstance(old, dict) and old:
            new += [dict(rng.sample(list(old.items()), len(old) - 1))]
        elif type(old) in (int, float) and abs(old) < 1e300:
            new += [-old, old + 1, old * 10**6, 0]
        parent[key] = json.loads(json.dumps(rng.choice(new)))
    return json.dumps(whole | {"checksum": checksum(whole)}).encode()


def check(seed, folder):
    """What became of this case."""
    rng, path = random.Random(seed), Path(folder, "model.json")
    text, change = rng.choice(SAMPLES).read_bytes(), rng.choice([damaged, edited])
    path.write_bytes(change(rng, text))
    try:
        repr(eb.load(path))
    except eb.InputError as error:
        if len(str(error)) > 1000 or not str(error).isprintable():
            raise
        return f"{change.__name__}, refused"
    if change is damaged:
        assert json.loads(path.read_bytes())["model"] == json.loads(text)["model"]
    return f"{change.__name__}, loaded"


def main(seconds, first="0"):
    end, counts = time.monotonic() + float(seconds), Counter()
    with tempfile.TemporaryDirectory() as folder:
        for seed in itertools.count(int(first)):
            if (start := time.monotonic()) > end:
                break
            try:
                counts[check(seed, folder)] += 1
                assert time.monotonic() - start < SLOWEST, "too slow"
            except Exception as error:
                counts["FAILED"] += 1
                print(seed, ascii(error)[:200], flush=True)
    print(dict(counts))
    return counts["FAILED"]


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
