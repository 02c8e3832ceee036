"""The real workflow, as three instances in a simulated world that one seed decides. See docs/guarantees.md."""
