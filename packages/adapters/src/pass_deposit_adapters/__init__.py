"""The adapters of pass-deposit. The surface for plug-ins is `pass_deposit_adapters.plugin`."""
