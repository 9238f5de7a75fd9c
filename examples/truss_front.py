"""Trade the weight of a 25-bar tower off against its deflection and its lowest frequency.

The picture needs the extra `plot`.
"""

import numpy as np
from matplotlib import pyplot

import fastq

result = fastq.pareto(fastq.problems.get("truss25_trade_off"), maxfev=5000, rng=0)
print(result)

# The choice among the designs is the engineer's: here, the lightest that is stiff enough.
weight, deflection, period = np.transpose(result.fun)
chosen = np.flatnonzero((deflection < 0.5) & (1 / period > 90))[0]
print(f"\n{weight[chosen]:.0f} lb, {deflection[chosen]:.2f} in and {1 / period[chosen]:.0f} Hz")
print("with the areas", result.x[chosen].round(2))

names = ["weight, lb", "deflection, in", "longest period, s"]
figure, ax = pyplot.subplots(layout="constrained")
fastq.plot.front(result, names=names, ax=ax)
figure.savefig("truss_front.png")
