"""The compiled steps of the solver."""
