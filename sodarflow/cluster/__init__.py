"""Starting Dask, and handing it work."""
