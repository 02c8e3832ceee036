"""Submissions with any text in their metadata and file names."""

from dataclasses import replace
from datetime import date

from hypothesis import HealthCheck, settings
from hypothesis import strategies as st

from pass_deposit_domain.model import Issn, Person
from tests.support.samples import sample

SEEDED = settings(derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck))

_AWKWARD = (
    "<b>",
    "&amp;",
    '"',
    "\\",
    "/",
    "..",
    "%2F",
    "#",
    "?",
    "\r\n",
    "\x00",
    "\u200b",
    "\ufeff",
    "\ud800",
    " ",
)
_PIECES = st.sampled_from(_AWKWARD) | st.text(max_size=6) | st.sampled_from(("Snail", "é", "表", "x" * 300))
_TEXT = st.lists(_PIECES, min_size=1, max_size=5).map("".join).map(str.strip).filter(bool)
_MAYBE = st.none() | _TEXT
_PEOPLE = st.builds(
    Person,
    given=_MAYBE,
    family=_TEXT,
    suffix=_MAYBE,
    display=_MAYBE,
    organisation=st.booleans(),
    orcid=st.sampled_from((None, "0000-0002-1825-0097", "0000-0000-0000-0001")),
)
_NAMES = _TEXT | st.sampled_from(("a.pdf", "A.PDF"))


@st.composite
def submissions(draw):
    names = draw(st.lists(_NAMES, min_size=1, max_size=3))
    submission, content = sample(
        [(name, b"file %d" % number) for number, name in enumerate(names)],
        title=draw(_TEXT),
        abstract=draw(_MAYBE),
        doi=draw(st.none() | st.builds("{}/{}".format, st.sampled_from(("10.5555", "10.5.")), _TEXT)),
        publisher=draw(_MAYBE),
        journal_title=draw(_MAYBE),
        volume=draw(_MAYBE),
        issns=(Issn(draw(st.sampled_from(("1234-5679", "1234-5678", "2434-561X"))), None),),
        publication_date=draw(st.sampled_from(("2026-02-01", "2026-02", "2026", "1999-12-31", None))),
        authors=tuple(draw(st.lists(_PEOPLE, max_size=3))),
        embargo_end=draw(st.sampled_from((None, date(2020, 1, 1), date(2032, 6, 1)))),
    )
    files = tuple(replace(file, description=draw(_MAYBE)) for file in submission.files)
    return replace(submission, files=files), content
