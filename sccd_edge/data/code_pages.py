"""Choose the Windows code page of text that is not Unicode. Nothing in such a file names it."""

import re
from contextlib import suppress
from itertools import chain

from sccd_edge.data.names import all_spellings
from sccd_edge.topology.model import ProblemSpec

_WESTERN = "cp1252"
_ALPHABETS = (_WESTERN, "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257")
_PAGES = (*_ALPHABETS, "cp874", "cp932", "gbk", "cp949", "cp950")


def guess_code_page(sample: bytes, problem: ProblemSpec) -> str | None:
    """The page that spells most of the topology's own words, or else the likeliest."""
    readings = {}
    for page in _PAGES:
        with suppress(UnicodeDecodeError):
            readings[page] = sample.decode(page).casefold()
    words = _foreign_words(problem)
    hits = {page: sum(word in text for word in words) for page, text in readings.items()}
    pages = [page for page in hits if hits[page] == max(hits.values())]
    runs = list(map(len, re.findall(rb"[\x80-\xff]+", sample)))
    # Statistics tell scripts apart, but not the Latin pages, whose accents stand among ASCII.
    is_latin = 2 * sum(run for run in runs if run > 2) < sum(runs)
    if len(pages) < 2 or (is_latin and pages[0] in _ALPHABETS):
        return next(iter(pages), None)

    from charset_normalizer import from_bytes

    lines = b"\n".join(line for line in sample.splitlines() if not line.isascii())
    best = from_bytes(lines, cp_isolation=pages, preemptive_behaviour=False).best()
    return best.encoding if best else pages[0]


def _foreign_words(problem: ProblemSpec) -> set[str]:
    words = [problem.label, *(problem.features or ()), *(problem.positive or ()), *problem.missing]
    words += all_spellings(problem)
    words += chain(dict(problem.categorical), *problem.listed_levels.values())
    return {word.strip().casefold() for word in map(str, words) if not word.isascii()}
