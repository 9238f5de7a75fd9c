"""Evaluate on a Dask cluster."""

from distributed import Client, LocalCluster

import fastq

if __name__ == "__main__":
    cluster = LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    )
    with cluster, Client(cluster) as client:
        result = fastq.minimize(
            lambda x: (x[0] - 1) ** 2 + (x[1] - 2) ** 2,
            [(-3, 3)] * 2,
            workers=client,
            asynchronous=True,  # no worker waits for another
            timeout=60,
            maxfev=150,
            rng=0,
        )
    print(result.x.round(3))
