"""The rules, as small pure functions."""
