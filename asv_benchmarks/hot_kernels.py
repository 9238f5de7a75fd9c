"""The four hot kernels."""

from workloads.kernels import KERNELS


class Kernels:
    params = (list(KERNELS), ["usual", "large", "large, 2 threads"])
    param_names = ("kernel", "size")

    def setup(self, kernel: str, size: str) -> None:
        workload, large = KERNELS[kernel]
        self.work = workload() if size == "usual" else workload(*large, 1 + ("threads" in size))
        self.work.run()

    def time_run(self, kernel: str, size: str) -> None:
        self.work.run()
