"""The domain needs only the standard library, does no I/O and reads no clock of its own."""

import ast
import sys
from pathlib import Path

import pytest

import pass_deposit_domain

PURE_MODULES = {
    *(
        "__future__",
        "calendar",
        "collections",
        "collections.abc",
        "contextlib",
        "dataclasses",
        "datetime",
        "enum",
    ),
    *("functools", "hashlib", "itertools", "json", "math", "operator", "re", "threading", "types", "typing"),
    *("unicodedata", "urllib.parse", "zlib"),
}
IMPURE_BUILTINS = {"open", "print", "input", "eval", "exec", "breakpoint", "__import__"}
IMPURE_CALLS = {"now", "utcnow", "today", "sleep", "astimezone", "Thread", "Timer"}


def impurities(source):
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (each.name for each in node.names if each.name not in PURE_MODULES)
        elif isinstance(node, ast.ImportFrom) and not node.level and node.module not in PURE_MODULES:
            yield node.module
        elif isinstance(node, ast.Name) and node.id in IMPURE_BUILTINS:
            yield node.id
        elif isinstance(node, ast.Call) and isinstance(node.func, ast.Attribute):
            owner, _, name = ast.unparse(node.func).rpartition(".")
            if name in IMPURE_CALLS and not owner.endswith("clock"):
                yield f"{owner}.{name}"


def test_domain_is_pure():
    root = Path(pass_deposit_domain.__file__).parent
    found = {str(path): list(impurities(path.read_text(encoding="utf-8"))) for path in root.rglob("*.py")}
    assert len(found) > 30
    assert {path: each for path, each in found.items() if each} == {}
    assert {each.partition(".")[0] for each in PURE_MODULES} <= sys.stdlib_module_names


@pytest.mark.parametrize(
    "source",
    [
        "import httpx",
        "from time import time",
        "import random",
        "open('x')",
        "datetime.now(UTC)",
        "date.today()",
    ],
)
def test_check_notices_an_impurity(source):
    assert list(impurities(source))
