"""Workers of the kinds that users bring."""

import contextlib


class Scheduler:
    """As submitit's executors: it does not tell its size, and its jobs have no callbacks."""

    def __init__(self, pool):
        self._pool = pool

    def submit(self, function, *args):
        return Job(self._pool.submit(function, *args))


class Job:
    def __init__(self, future):
        self._future = future
        self.result, self.done, self.cancel = future.result, future.done, future.cancel

    @property
    def state(self):
        return "RUNNING" if self._future.running() or self.done() else "PENDING"


@contextlib.contextmanager
def dask_client(**keywords):
    from distributed import Client, LocalCluster

    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with LocalCluster(protocol="tcp", **local | keywords) as cluster, Client(cluster) as client:
        yield client
