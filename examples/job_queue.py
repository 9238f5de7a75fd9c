"""Ask and tell around a job queue: each job that ends makes room for another."""

from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait

import numpy as np

import fastq

SLOTS = 4


def job(x: np.ndarray) -> tuple[float, float]:
    return x[0] + x[1], 1 - x[0] * x[1]


optimizer = fastq.Optimizer([(0.1, 4)] * 2, n_ineq=1, maxfev=400, rng=0)
running: dict[Future[tuple[float, float]], np.ndarray] = {}
with ThreadPoolExecutor(SLOTS) as queue:
    while not optimizer.done:
        for x in optimizer.ask(SLOTS - len(running)):
            running[queue.submit(job, x)] = x
        optimizer.save("queue.fastq")  # with Optimizer.load, another process could take over here
        for ticket in wait(running, return_when=FIRST_COMPLETED).done:
            optimizer.tell(*ticket.result(), x=running.pop(ticket))
print(fastq.load("queue.fastq").x.round(2))
