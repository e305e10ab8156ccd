"""wvtool inside other libraries: Pillow, numcodecs, Zarr and Dask. Each module imports only its own."""
