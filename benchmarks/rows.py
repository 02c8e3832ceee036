"""What a benchmark reports."""

Row = tuple[str, str, str, bool]
"""The measure, its target, what was measured, and whether that meets the target."""
