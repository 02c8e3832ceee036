"""The domain of pass-deposit: standard library only, with no I/O and no clock of its own.

The public names are those in the `__all__` of `model`, `ports`, `errors`, `critical` and `workflow`.
"""
