"""What NIHMS's sentences mean.

A refusal may quote the researcher's own words. So only the first package id of a row counts, and only the
phrase that directly follows it.
"""

import re
from collections.abc import Sequence

from pass_deposit_domain.ports import PackageResult, ResultMail, Verdict

from ..web import excerpt

MAX_TEXT_CHARACTERS = 1_000

_PACKAGE = re.compile(r"package id=(\S{1,100})(?: |$)", re.IGNORECASE)
_MANUSCRIPT = r"for manuscript (?:id[ =:]{1,2}|(?=[0-9]|nihms[0-9]))(?:nihms)?(?P<id>[a-z0-9][a-z0-9-]{0,24})"
_PHRASES = tuple(
    (re.compile(phrase, re.IGNORECASE | re.ASCII), verdict)
    for phrase, verdict in (
        (rf"{_MANUSCRIPT} was submitted successfully", Verdict.RECEIVED),
        (rf"{_MANUSCRIPT} (?:was )?submitted with the following problem", Verdict.RECEIVED_WITH_PROBLEM),
        (rf"was already used (?:{_MANUSCRIPT}(?![a-z0-9-])|for manuscript)", Verdict.ALREADY_RECEIVED),
        (r"failed because|was not submitted|is corrupt|contains unrecognized", Verdict.REFUSED),
    )
)


def read_results(mail_id: str, rows: Sequence[str]) -> ResultMail:
    """`rows` have their white space collapsed."""
    results = []
    problems = [] if rows else ["the mail holds no result rows"]
    for row in rows:
        package = _PACKAGE.search(row)
        if package is None:
            problems.append(f"a row names no package: {excerpt(row, 300)}")
            continue
        results.append(_result(package))
        if any(other[1] != package[1] for other in _PACKAGE.finditer(row, package.end())):
            problems.append(f"a row names several packages, and only the first was read: {excerpt(row, 300)}")
    problem = excerpt("; ".join(problems), MAX_TEXT_CHARACTERS) or None
    return ResultMail(id=mail_id, results=tuple(results), problem=problem)


def _result(package: re.Match[str]) -> PackageResult:
    row = package.string
    text = excerpt(row[package.start() :], MAX_TEXT_CHARACTERS)
    for phrase, verdict in _PHRASES:
        if found := phrase.match(row, package.end()):
            manuscript_id = found.groupdict().get("id")
            return PackageResult(
                package_id=package[1], verdict=verdict, manuscript_id=manuscript_id, text=text
            )
    return PackageResult(package_id=package[1].rstrip(".,:;"), verdict=Verdict.UNKNOWN, text=text)
