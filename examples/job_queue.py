"""Ask and tell around a job queue, with the search in a file while the jobs run."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np

import fastq


def job(x: np.ndarray) -> tuple[float, float]:
    return x[0] + x[1], 1 - x[0] * x[1]


optimizer = fastq.Optimizer([(0.1, 4)] * 2, n_ineq=1, maxfev=150, rng=0)
with ThreadPoolExecutor(4) as queue:
    while not optimizer.done:
        tickets = [queue.submit(job, x) for x in optimizer.ask()]
        optimizer.save("queue.fastq")
        optimizer = fastq.Optimizer.load("queue.fastq")  # another process could take over here
        f, g = zip(*(ticket.result() for ticket in tickets))
        optimizer.tell(f, g)
print(optimizer.result().x.round(3))
