"""Entries of repositories.json, for testing one adapter's factory."""

from pass_deposit_adapters.config.entry import Entry
from pass_deposit_adapters.config.properties import Properties


def entry(*, key="test", binding=None, options=None, environment=None, specification=None, **members):
    """`members` are further top-level keys, and `auth_realms`."""
    data = {
        "assembler": {"specification": specification, "options": options or {}},
        "transport-config": {
            "protocol-binding": binding or {},
            "auth-realms": members.pop("auth_realms", ()),
        },
        **members,
    }
    return Entry.parse(key, data, Properties(environment or {}), "repositories.json")
