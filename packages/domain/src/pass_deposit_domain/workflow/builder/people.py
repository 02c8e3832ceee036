"""Names in any form, split as far as the evidence goes. The name as written is always kept beside the parts."""

from dataclasses import replace

from ...model import Person, User
from . import values

_SUFFIXES = frozenset({"jr", "sr", "ii", "iii", "iv", "phd", "md", "mph", "msc", "esq"})
_TITLES = frozenset({"Dr", "Prof", "Professor", "Mr", "Mrs", "Ms"})
_PARTICLES = frozenset(
    {"af", "al", "bin", "da", "das", "de", "del", "della", "den", "der", "di", "dos", "du", "el", "ibn", "la"}
    | {"le", "st.", "ten", "ter", "van", "von", "zu"}
)
_ORGANISATIONS = frozenset(
    {"collaboration", "collaborative", "collaborators", "committee", "consortium", "group", "initiative"}
    | {"institute", "investigators", "network", "society", "team", "university"}
    | {"association", "centers", "council", "foundation", "organisation", "organization"}
)


def person_named(written: str | None) -> Person | None:
    # pass-ui writes the word "undefined" for a part that Crossref lacks.
    words = [word for word in (written or "").split() if word != "undefined"]
    display = " ".join(words).strip(", ")
    if not display:
        return None
    if len(words) > 1 and "," not in display and _ORGANISATIONS.intersection(map(str.lower, words)):
        return Person(family=display, display=display, organisation=True)
    first, *pieces = (piece.strip() for piece in display.split(",") if piece.strip())
    suffixes = [piece for piece in pieces if _is_suffix(piece)]
    forenames = " ".join(piece for piece in pieces if not _is_suffix(piece)).split()
    if forenames:
        family = first
    else:
        words = first.split()
        while len(words) > 2 and _is_suffix(words[-1]):
            suffixes.insert(0, words.pop())
        while len(words) > 1 and words[0].rstrip(".") in _TITLES:
            del words[0]
        forenames, family = _split(words)
    return Person(
        given=" ".join(forenames[:1]) or None,
        middle=" ".join(forenames[1:]) or None,
        family=family,
        suffix=", ".join(suffixes) or None,
        display=display,
    )


def _is_suffix(word: str) -> bool:
    return word.replace(".", "").lower() in _SUFFIXES


def _split(words: list[str]) -> tuple[list[str], str]:
    last = words[-1].replace(".", "")
    if len(words) > 1 and last.isupper() and len(last) <= 2 and not words[0].isupper():
        return words[-1:], " ".join(words[:-1])  # PubMed's form: "Quill MA"
    particles = (at for at, word in enumerate(words[:-1]) if word in _PARTICLES or _inner_particle(words, at))
    start = next(particles, len(words) - 1)
    return words[:start], " ".join(words[start:])


def _inner_particle(words: list[str], at: int) -> bool:
    """Capitalised, "Van" and "Al" are forenames when they come first."""
    return at > 0 and words[at].lower() in _PARTICLES


def person_of(user: User | None) -> Person | None:
    if user is None:
        return None
    given, middle, family = map(values.text, (user.first_name, user.middle_name, user.last_name))
    display = values.text(user.display_name)
    person = Person(given=given, middle=middle, family=family, display=display)
    if not family:
        person = person_named(display) or person_named(" ".join(filter(None, (given, middle)))) or Person()
    elif not given and (named := person_named(display)):
        forenames = [word for word in (named.given_names or "").split() if word not in family.split()]
        if forenames:
            person = replace(person, given=forenames[0], middle=middle or " ".join(forenames[1:]) or None)
    email = values.text(user.email)
    return replace(person, email=email, orcid=values.orcid(values.text(user.orcid) or ""))
