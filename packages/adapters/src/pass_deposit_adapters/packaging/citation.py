"""The one-line citation that DSpace shows."""

from pass_deposit_domain.model import DepositMetadata

_AUTHORS_NAMED = 3


def citation(metadata: DepositMetadata) -> str:
    """`Ines Molk, Pia Zorn. (2025-03-01). "Tides and moss." Journal of Examples. 4 (2). 10.5555/x1.`

    Absent parts are left out, so the result is empty if nothing is known. It is not escaped for any format.
    """
    names = [author.name for author in metadata.authors if author.name]
    authors = names[:_AUTHORS_NAMED] + (["et al"] if len(names) > _AUTHORS_NAMED else [])
    numbering = filter(None, (metadata.volume, metadata.issue and f"({metadata.issue})"))
    parts = (
        _sentence(", ".join(authors)),
        metadata.publication_date and f"({metadata.publication_date}).",
        metadata.title and f'"{_sentence(metadata.title)}"',
        _sentence(metadata.journal_title or ""),
        _sentence(" ".join(numbering)),
        metadata.doi and f"{metadata.doi}.",
    )
    return " ".join(" ".join(filter(None, parts)).split())


def _sentence(text: str) -> str:
    return text if not text or text.endswith((".", "?", "!")) else f"{text}."
