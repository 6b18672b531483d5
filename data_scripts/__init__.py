"""Download, check and prepare the data sets."""
