"""What the repositories share that take a private draft, then its files, then one step that makes it count."""
