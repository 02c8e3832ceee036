"""Package formats, and the archives that they stream into."""
