"""The cube in a tree of named arrays: HDF5, NetCDF or Zarr."""
