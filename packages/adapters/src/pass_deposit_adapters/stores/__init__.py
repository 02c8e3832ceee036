"""Where the records live: SQLite, pass-core or Fedora."""
