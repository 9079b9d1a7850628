"""Nouns for the units, from the name of their column. A name that is no known word gives none."""

from __future__ import annotations

import re
from typing import Any

REGULAR = """
account advert agent airline airport album animal applicant area arm article artist athlete author
bank batter beer bird block book borough brand brood building buyer campaign candidate car carrier
case cat cell center centre channel chick client clinic club cluster coder cohort college comparison
competitor component constituency contestant course court cow crop customer dam day dealer
department device director district doctor dog domain donor driver drug employee employer event
examiner experiment factory family farm feature field film firm flight forest game gene genotype
grader group headline herd hospital hotel house household individual industry institution instructor
insurer interviewer island item job judge lab laboratory lake language league lecturer line listing
litter locality location lot machine manager manufacturer marker market member metric model month
mother movie municipality neighborhood neighbourhood nest nurse observer occupation office officer
operator outlet page participant patient physician pig pitcher place plant plate player plot policy
practice precinct probe product program programme project prompt protein provider province pupil
question rabbit rat rater reader region respondent restaurant reviewer river road route sample
school season sector segment seller shop sire site song source speaker state station store strain
student study subject supplier surgeon survey task teacher team term test title topic town tract
transcript treatment tree trial trust unit university user variant variety vendor village ward week
word worker year zone agency category city community company country county facility territory
authority batch branch class church coach match parish business
"""
IRREGULAR = {"person": "people", "child": "children", "mouse": "mice", "taxon": "taxa"}
IRREGULAR |= {"locus": "loci", "woman": "women", "man": "men", "SNP": "SNPs", "OTU": "OTUs"}
IRREGULAR |= {word: word for word in ("species", "series", "sheep", "fish")}


def _plural(noun: str) -> str:
    if re.search("[^aeiou]y$", noun):
        return f"{noun[:-1]}ies"
    return f"{noun}es" if re.search("(ss|x|ch|sh)$", noun) else f"{noun}s"


PLURALS = {noun: _plural(noun) for noun in REGULAR.split()} | IRREGULAR
SINGULARS = {plural: noun for noun, plural in PLURALS.items()}
KNOWN = {word.lower(): plural for noun, plural in PLURALS.items() for word in (noun, plural)}


def unit_noun(column: Any) -> str | None:
    """The plural of what a column such as hospital_id names."""
    if not isinstance(column, str):
        return None
    name = re.sub(r"(?i:[_ .](id|name|code|no))$|(?<=[a-z])I[Dd]$", "", column.strip())
    return KNOWN.get(re.split("[_ .]", name.lower())[-1])


def singular(plural: str) -> str:
    """Of a known noun, or of the plural that a user gave."""
    *before, last = plural.split(" ")
    guess = re.sub("(?<=ss|ch|sh)es$|(?<=x)es$|s$", "", re.sub("ies$", "y", last))
    return " ".join([*before, SINGULARS.get(last, guess)])
