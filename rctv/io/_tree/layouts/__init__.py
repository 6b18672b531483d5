"""Known layouts of HDF5, NetCDF and Zarr files. Each module defines a `LAYOUT`."""
