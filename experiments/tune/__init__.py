"""`python -m rctv.experiments.tune`: search the methods' parameters."""
