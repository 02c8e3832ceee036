"""The threads of `listen`: intake, workers, periodic jobs and the health endpoint."""
