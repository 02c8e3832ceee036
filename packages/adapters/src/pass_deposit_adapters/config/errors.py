"""Mistakes in what people write, told so that they can be mended."""


class ConfigError(Exception):
    """A setting or input file is wrong. The text names the place, the key and the mend."""
