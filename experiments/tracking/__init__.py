"""What is recorded of a run, and how one run is told from another."""
