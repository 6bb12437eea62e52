"""Dask clusters: starting or joining one, its workers and its dashboard."""
