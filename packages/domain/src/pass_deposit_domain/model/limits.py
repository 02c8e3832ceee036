"""How much a researcher's input may hold. Each limit is far above real use."""

MAX_METADATA_CHARACTERS = 2 * 1024 * 1024
MAX_METADATA_DEPTH = 32
MAX_FILES = 10_000
MAX_PACKAGE_BYTES = 100 * 1024**3
