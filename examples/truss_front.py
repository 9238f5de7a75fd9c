"""Trade the weight of a 25-bar tower off against its deflection and its lowest frequency.

The picture needs the extra `plot`.
"""

import numpy as np
from matplotlib import pyplot

import fastq

MOST_DEFLECTION, LEAST_FREQUENCY = 0.5, 90
tower = fastq.problems.get("truss25_trade_off")
result = fastq.pareto(tower, maxfev=5000, rng=0)
print(result)


def weight_and_limits(areas: np.ndarray) -> tuple[float, list[float]]:
    (weight, deflection, period), g, _ = tower.evaluate(areas)
    return weight, [*g, deflection / MOST_DEFLECTION - 1, period * LEAST_FREQUENCY - 1]


def show(label: str, areas: np.ndarray) -> None:
    weight, deflection, period = tower.evaluate(areas)[0]
    print(f"{label}: {weight:.0f} lb, {deflection:.2f} in and {1 / period:.0f} Hz")
    print("  with the areas", areas.round(2))


# The choice is the engineer's: here, the lightest tower that is stiff enough. A hundred designs lie
# far apart on a surface, so often none meets both limits, and one that does is a tenth or more too
# heavy. The front shows which limits are worth asking for, and `minimize` then meets them.
nearest = min(result.x, key=lambda areas: max(weight_and_limits(areas)[1][-2:]))
n_ineq = len(weight_and_limits(nearest)[1])
best = fastq.minimize(
    weight_and_limits, tower.bounds, n_ineq=n_ineq, x0=nearest, maxfev=1000, rng=0
)
show("\nOn the front, nearest to the limits", nearest)
show("The lightest within them", best.x)

names = ["weight, lb", "deflection, in", "longest period, s"]
figure, ax = pyplot.subplots(layout="constrained")
fastq.plot.front(result, names=names, ax=ax)
figure.savefig("truss_front.png")
