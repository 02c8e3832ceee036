"""Tells researchers what became of their deposits, from the signed webhook of pass-deposit."""
