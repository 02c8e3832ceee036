"""Ways to reach a repository."""
