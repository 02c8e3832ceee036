"""The part of Handlebars that a bag-info template needs: variables, `if`, `unless`, `else` and comments."""

import re
from collections.abc import Iterator, Mapping

_EXPRESSION = re.compile(r"\{\{(!--.*?--|\{.*?\}|.*?)\}\}", re.DOTALL)
_VARIABLE = re.compile(r"(?:(#if|#unless)\s+)?([A-Za-z_][\w.]*)")


def variables(template: str) -> set[str]:
    """The names that it uses. `ValueError` if it cannot be rendered."""
    return {value for kind, value in _tokens(template) if kind in ("variable", "#if", "#unless")}


def render(template: str, values: Mapping[str, str]) -> str:
    """Nothing is escaped, since a tag file is not HTML. An unknown variable is empty."""
    output: list[str] = []
    conditions: list[bool] = []
    for kind, value in _tokens(template):
        if kind in ("#if", "#unless"):
            conditions.append(bool(values.get(value)) == (kind == "#if"))
        elif kind == "else":
            conditions[-1] = not conditions[-1]
        elif kind == "end":
            conditions.pop()
        elif all(conditions):
            output.append(value if kind == "text" else values.get(value, ""))
    return "".join(output)


def _tokens(template: str) -> Iterator[tuple[str, str]]:
    blocks: list[str] = []
    for index, piece in enumerate(_EXPRESSION.split(template)):
        expression = piece.strip("{} \t")
        if index % 2 == 0:
            if "{{" in piece:
                raise ValueError("a {{ is never closed; add }}")
            yield "text", piece
        elif expression.startswith("!"):
            continue
        elif blocks and expression == "else":
            yield "else", ""
        elif blocks and expression == blocks[-1].replace("#", "/"):
            yield "end", blocks.pop()
        elif expression != "else" and (match := _VARIABLE.fullmatch(expression)):
            if match[1]:
                blocks.append(match[1])
            yield match[1] or "variable", match[2]
        else:
            raise ValueError(
                f"{{{{{piece[:60]}}}}} is not supported here; use variables, #if, #unless, else and comments"
            )
    if blocks:
        raise ValueError(f"a {blocks[-1]} block is never closed; add {{{{/{blocks[-1][1:]}}}}}")
