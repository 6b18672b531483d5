"""All that goes through GDAL."""
