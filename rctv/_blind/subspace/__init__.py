"""The signal's rank and spectral basis."""
