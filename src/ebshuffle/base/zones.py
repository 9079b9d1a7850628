"""Time zones, as they are written after a time of day."""

from __future__ import annotations

import datetime
import re
import zoneinfo

# Hours east of Greenwich. Names with several common meanings, such as IST, are left out; the
# North American ones are those of Internet mail.
HOURS = {"Z": 0, "UT": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "BST": 1}
HOURS |= {"CET": 1, "CEST": 2, "EET": 2, "EEST": 3, "MSK": 3, "JST": 9, "KST": 9}
HOURS |= {"AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13, "HST": -10, "AKST": -9, "AKDT": -8}
HOURS |= {"EST": -5, "EDT": -4, "CST": -6, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7}

CLOCK_THEN_ZONE = re.compile(
    r"(?is)(.*?\d:\d\d(?::\d\d(?:[.,]\d+)?)?(?: *[ap](?:\.?m)?\b\.?)?) *(.*)"
)
OFFSET = re.compile(
    r"(?i)(?:UTC?|GMT)? ?(?P<sign>[-+−])(?P<hours>\d\d?)(?::?(?P<minutes>[0-5]\d))?"
    r"(?: ?\([\w ]+\)| [a-z]+|\[[\w/]+\])?"  # a name beside an offset adds nothing
)
REGION = re.compile(r"[A-Z][A-Za-z]+(?:/[A-Z][\w+-]+){1,2}", re.ASCII)  # such as Europe/Paris
ABBREVIATION = re.compile(r"[A-Z]{2,5}")


def split_zone(text: str) -> tuple[str, str]:
    """The date with its time of day, and whatever follows them."""
    found = CLOCK_THEN_ZONE.fullmatch(text)
    return (found[1], found[2]) if found else (text, "")


def zone_named(name: str) -> datetime.tzinfo | None:
    """None if the name is unknown. UTC+3 is east of Greenwich, as people mean it, not as POSIX."""
    if (hours := HOURS.get(name.strip("()").upper())) is not None:
        return datetime.timezone(datetime.timedelta(hours=hours))
    if (found := OFFSET.fullmatch(name)) and int(found["hours"]) < 24:
        offset = datetime.timedelta(hours=int(found["hours"]), minutes=int(found["minutes"] or 0))
        return datetime.timezone(offset if found["sign"] == "+" else -offset)
    if REGION.fullmatch(name):
        try:
            return zoneinfo.ZoneInfo(name)
        except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):
            return None
    return None


def name_of_zone(moment: datetime.datetime) -> str:
    """A name that `zone_named` reads: the region if there is one, or else the offset."""
    region = getattr(moment.tzinfo, "key", None) or getattr(moment.tzinfo, "zone", None)
    if isinstance(region, str) and zone_named(region) is not None:
        return region
    return moment.strftime("%z")[:5]


def shared_unknown_zone(entries: list[object]) -> str:
    """An unknown name that every entry has. It moves all the times alike, so they can be read."""
    names = set()
    for entry in entries:
        names.add(split_zone(entry.strip())[1] if isinstance(entry, str) else "")
        if len(names) > 1 or "" in names:
            return ""
    name = names.pop() if names else ""
    return name if ABBREVIATION.fullmatch(name) and zone_named(name) is None else ""
