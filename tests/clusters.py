"""A Dask cluster that starts at once."""

from contextlib import contextmanager

from distributed import Client, LocalCluster


@contextmanager
def threaded_cluster():
    """A client of two workers in this process, on loopback."""
    addresses = {"protocol": "tcp", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=2, processes=False, **addresses) as cluster, Client(cluster) as client:
        yield client
