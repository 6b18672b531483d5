"""Denoising a scene on disk: one fit, then overlapping tiles, here or on a Dask cluster."""
