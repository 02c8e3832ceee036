"""NIHMS result mail."""
