"""Seeded random input: every parser answers with a result or a typed error."""

import json
import string
from collections import Counter
from dataclasses import asdict
from datetime import UTC, date, datetime, timedelta
from random import Random

import pytest

from pass_deposit_domain.errors import MalformedError, PermanentError
from pass_deposit_domain.model import (
    MAX_REF_LENGTH,
    MAX_TOKEN_LENGTH,
    Checkpoint,
    DepositStatusChanged,
    Phase,
    SubmissionStatusChanged,
    User,
    decode_event,
    encode_event,
    is_checkpoint,
)

from .fakes import START
from .world import built

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
PIECES = [
    *'{}[]":,\\/.-+% \t\n\x00\x1f\x85\u2028\ufeff\ud800éİ²٣山\U0001f40c0179TZ',
    *(
        "null",
        "NaN",
        "1e999",
        "\\ud800",
        "pd1:",
        "2031",
        "02",
        "31",
        "March",
        "9" * 30,
        "10.5555/",
        "doi.org/",
    ),
    *("undefined", "Jr.", "van", "MA", "Quill", "Group", "1234-5679", "Print:", "0000-0002-1825-0097"),
]
KEYS = [
    *(
        "title",
        "abstract",
        "doi",
        "volume",
        "issns",
        "issn",
        "pubType",
        "publicationDate",
        "authors",
        "author",
    ),
    *(
        "given",
        "family",
        "name",
        "orcid",
        "hints",
        "collection-tags",
        "under-embargo",
        "Embargo-end-date",
        "data",
    ),
]


def text(random, most=6):
    return "".join(random.choices(PIECES, k=random.randint(0, most)))


def value(random, depth=0):
    kind = random.randrange(6 if depth < 3 else 4)
    if kind == 4:
        return [value(random, depth + 1) for _ in range(random.randint(0, 3))]
    if kind == 5:
        return {key: value(random, depth + 1) for key in random.sample(KEYS, 4)}
    return text(random) if kind else random.choice([None, True, False, 0, 2031, 1.5])


def damaged(random, original):
    start = random.randint(0, len(original))
    return original[:start] + text(random, 2) + original[start + random.randint(0, 3) :]


def checkpoint(random):
    def word(alphabet, longest):
        return (
            "".join(random.choices(alphabet, k=random.choice([0, 1, longest, random.randint(1, longest)])))
            or None
        )

    return Checkpoint(
        phase=random.choice(list(Phase)),
        attempt=random.choice([0, 99_999, random.randrange(99_999)]),
        owner=word(string.ascii_letters + string.digits + ".-", 24),
        until=random.choice([None, EPOCH, EPOCH + timedelta(milliseconds=random.randrange(10**14))]),
        token=word("aZ09:/ !^%é\u2028\U0001f40c", MAX_TOKEN_LENGTH),
        owed=random.random() < 0.5,
        firm=random.random() < 0.5,
    )


def test_checkpoint_round_trips_within_255_characters():
    random = Random(1)
    for _ in range(1000):
        original = checkpoint(random)
        ref = original.encode()
        assert len(ref) <= MAX_REF_LENGTH == 255
        assert (is_checkpoint(ref), Checkpoint.decode(ref)) == (True, original)


def test_stored_form_of_a_checkpoint_is_stable():
    claimed = Checkpoint(phase=Phase.COMMITTING, attempt=3, owner="h.1", until=START, token="a:b", owed=True)
    assert claimed.encode() == "pd1:c!:3:h.1:1894708800000:a:b"


def test_attempt_count_stops_at_what_fits():
    assert Checkpoint.decode(Checkpoint(attempt=10**9).encode()).attempt == 99_999


@pytest.mark.parametrize(
    "fields",
    [{"token": "x" * 201}, {"token": "a\x00"}, {"token": "\ud800"}, {"owner": "x" * 25}, {"owner": "a:1"}],
    ids=["long token", "control character", "surrogate", "long owner", "colon in owner"],
)
def test_checkpoint_that_would_not_read_back_is_refused(fields):
    with pytest.raises(MalformedError):
        Checkpoint(**fields).encode()


@pytest.mark.parametrize(
    "ref", [None, "", "nihms-id:1", "nihms-package:x", "https://repo.example/pd1:o:0:::", "pdf:1"]
)
def test_reference_of_a_sent_deposit_is_no_checkpoint(ref):
    assert (Checkpoint.decode(ref), is_checkpoint(ref)) == (None, False)


def test_any_text_is_a_checkpoint_or_none_or_malformed():
    random, outcomes = Random(2), Counter()
    for _ in range(2000):
        ref = damaged(random, checkpoint(random).encode()[:60])
        try:
            found = Checkpoint.decode(ref)
        except MalformedError:
            outcomes["malformed"] += 1
        else:
            outcomes[type(found)] += 1
            assert found is None or Checkpoint.decode(found.encode()) == found
    assert len(outcomes) == 3


def test_any_bytes_are_an_event_or_malformed():
    random, read = Random(3), 0
    common = {"id": "e", "at": START, "submission": "1", "title": "T"}
    events = [DepositStatusChanged(deposit="7", repository="a", **common), SubmissionStatusChanged(**common)]
    originals = [encode_event(each).decode() for each in events]
    bodies = [b"[" * 100_000, b"9" * 5000, b"\xff\xfe"]
    for _ in range(400):
        original = random.choice(originals)
        document = json.loads(original)
        bodies += [
            random.randbytes(random.randrange(20)),
            damaged(random, original).encode(errors="surrogatepass"),
            json.dumps(document | {random.choice(list(document)): value(random)}),
            json.dumps(value(random)),
        ]
    for body in bodies:
        try:
            event = decode_event(body)
        except MalformedError:
            continue
        read += 1
        assert decode_event(encode_event(event)).at == event.at
    assert 0 < read < len(bodies)


def texts_in(thing):
    if isinstance(thing, dict | tuple):
        for each in thing.values() if isinstance(thing, dict) else thing:
            yield from texts_in(each)
    elif isinstance(thing, str):
        yield thing


def test_any_json_object_gives_clean_metadata_and_loses_no_embargo():
    random = Random(4)
    for _ in range(800):
        blob = {key: value(random) for key in random.sample(KEYS, 8)}
        read = built(blob).metadata
        for each in texts_in(asdict(read)):
            assert each.encode(), blob
            assert each == each.strip(), blob
        assert all(author.family for author in read.authors), blob
        written = blob.get("Embargo-end-date")
        if written is not None and str(written).strip():
            assert read.embargo_end or read.embargo_problem, blob


def test_any_text_is_metadata_or_a_clear_refusal():
    random, refusals = Random(5), []
    original = json.dumps(
        {"title": "T", "authors": [{"author": "Voss, Teo"}], "Embargo-end-date": "2031-02-03"}
    )
    for _ in range(1000):
        try:
            built(random.choice([damaged(random, original), text(random)]))
        except PermanentError as error:
            refusals.append(str(error))
    assert 0 < len(refusals) < 1000
    assert all(each.startswith("the metadata is") for each in refusals)


def test_anyone_with_a_name_has_a_family_name():
    random = Random(6)
    for _ in range(1000):
        names = {key: text(random, 3) for key in ("first_name", "middle_name", "last_name", "display_name")}
        person = built(submitter=User(**names)).submitter
        assert person.family or not person.name, names


def test_embargo_is_read_as_its_own_day_or_not_at_all():
    random = Random(7)
    for _ in range(200):
        end = date(2030, 1, 1) + timedelta(days=random.randrange(5000))
        for form in (
            "%Y-%m-%d",
            "%Y/%m/%d",
            "%Y%m%d",
            "%m/%d/%Y",
            "%d.%m.%Y",
            "%d %B %Y",
            "%b %d, %Y",
            "%m/%d/%y",
        ):
            read = built({"Embargo-end-date": end.strftime(form)}).metadata
            assert read.embargo_end == (None if read.embargo_problem else end), form
