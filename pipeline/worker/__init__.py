"""What happens on a Dask worker: a supervised process advances one run for a while."""
