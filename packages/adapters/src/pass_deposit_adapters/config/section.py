"""The base of every model that people fill in, and its errors in plain words."""

import difflib
import re
from collections.abc import Iterator, Mapping
from typing import Annotated, Any, TypeVar, get_args
from urllib.parse import urlsplit

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    SecretStr,
    ValidationError,
    model_validator,
)

from .errors import ConfigError

ModelT = TypeVar("ModelT", bound=BaseModel)
_MOST_LINES = 20


def fold(key: str) -> str:
    """What is left of a key when case and separators are set aside."""
    return re.sub(r"[-_. ]", "", key).casefold()


def suggest(word: str, known: list[str]) -> str:
    """The mend for a word that is not among the known ones."""
    by_folded = {fold(each): each for each in known}
    close = difflib.get_close_matches(fold(word), by_folded, n=1, cutoff=0.7)
    return f'did you mean "{by_folded[close[0]]}"?' if close else f"use one of: {', '.join(known)}"


def _lower(value: object) -> object:
    return value.strip().lower() if isinstance(value, str) else value


def _web_url(value: str) -> str:
    parts = urlsplit(value.strip())
    if parts.scheme not in ("http", "https") or not parts.hostname or parts.port == 0:
        raise ValueError("must be a URL that starts with http:// or https://")
    if parts.username is not None:
        raise ValueError("must not hold a user name or password; they have settings of their own")
    return parts.geturl()


AnyCase = BeforeValidator(_lower)
"""For `Annotated[Literal["zip", "tar"], AnyCase]` and enums with lower-case values."""

WebUrl = Annotated[str, AfterValidator(_web_url)]


class Section(BaseModel):
    """A JSON object. Keys are hyphenated and match in any case; null is absent; an unknown key is an error."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        alias_generator=lambda name: name.replace("_", "-"),
        coerce_numbers_to_str=True,
        hide_input_in_errors=True,
    )

    @classmethod
    def known_keys(cls) -> list[str]:
        return [field.alias or name for name, field in cls.model_fields.items()]

    @model_validator(mode="before")
    @classmethod
    def _match_keys(cls, data: object) -> object:
        if not isinstance(data, Mapping):
            return data
        known = {fold(key): key for key in cls.known_keys()}
        matched: dict[str, object] = {}
        for written, value in data.items():
            key = known.get(fold(written), str(written))
            if key in matched:
                raise ValueError(f'"{key}" is given twice; remove one')
            if value is not None:
                matched[key] = value
        return matched


def parse(model: type[ModelT], data: object, *, source: str, path: str = "") -> ModelT:
    """Validate, or raise a `ConfigError` with one line for each mistake. No line repeats a secret."""
    try:
        return model.model_validate(data)
    except ValidationError as error:
        lines = [f"{source}: {line}" for line in _explain(model, error, path)]
        raise ConfigError("\n".join(lines)) from None


_EXPECTED = {
    "missing": "is missing; add it",
    "model_type": "must be an object, in { }",
    "dict_type": "must be an object, in { }",
    "list_type": "must be a list, in [ ]",
    "tuple_type": "must be a list, in [ ]",
    "string_type": "must be text, in double quotes",
    "bool_parsing": "must be true or false",
    "bool_type": "must be true or false",
    "int_parsing": "must be a whole number",
    "too_short": "must not be empty",
    "string_too_short": "must not be empty",
}


def _explain(model: type[BaseModel], error: ValidationError, path: str) -> Iterator[str]:
    for each in error.errors(include_url=False)[:_MOST_LINES]:
        # pydantic counts only the valid items, and so calls a list of wrong ones empty as well.
        if each["type"] == "too_short" and each["input"]:
            continue
        steps = "".join(f"[{step}]" if isinstance(step, int) else f".{step}" for step in each["loc"])
        key = (path + steps).removeprefix(".") or "the top level"
        if each["type"] == "extra_forbidden":
            problem = (
                f"is not a known key; {suggest(str(each['loc'][-1]), _keys_at(model, each['loc'][:-1]))}"
            )
        elif each["type"] in ("enum", "literal_error"):
            problem = f"is {str(each['input'])[:60]!r}; use {each['ctx']['expected']}"
        else:
            words = each["msg"].removeprefix("Value error, ").replace("Input should", "must")
            problem = _EXPECTED.get(each["type"], words)
        yield f"{key}: {problem}"


def _keys_at(model: type[BaseModel], steps: tuple[int | str, ...]) -> list[str]:
    for step in steps:
        for name, field in model.model_fields.items():
            if step == (field.alias or name):
                model = next(_models_in(field.annotation), model)
                break
    return [field.alias or name for name, field in model.model_fields.items()]


def _models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from _models_in(argument)


def secrets_in(value: object) -> Iterator[str]:
    if isinstance(value, SecretStr):
        yield value.get_secret_value()
    elif isinstance(value, BaseModel):
        yield from secrets_in([each for _, each in value])
    elif isinstance(value, Mapping):
        yield from secrets_in(list(value.values()))
    elif isinstance(value, list | tuple):
        for each in value:
            yield from secrets_in(each)
