"""Staff a clinic from a queueing simulation, whose every run gives another answer.

Each call is one day. Nothing is said about noise: the search finds it, keeps the promise to the
patients in the mean, and reports fresh means with their error.
"""

import heapq

import numpy as np

import fastq

PATIENTS, ARRIVALS_AN_HOUR = 80, 12
HOURS = {"clerks": 0.1, "nurses": 0.3, "doctors": 0.4}  # for a patient, on average
WAGES = {"clerks": 20, "nurses": 35, "doctors": 90}
rng = np.random.default_rng(0)


def day(**staff: int) -> tuple[float, dict[str, float]]:
    """The hourly cost of wages and of waiting. At most 10% may wait over half an hour."""
    times = np.cumsum(rng.exponential(1 / ARRIVALS_AN_HOUR, PATIENTS))
    waits = np.zeros(PATIENTS)
    for role, hours in HOURS.items():
        free_at = [0.0] * staff[role]
        for patient in np.argsort(times):
            start = max(times[patient], free_at[0])
            waits[patient] += start - times[patient]
            times[patient] = start + rng.exponential(hours)
            heapq.heapreplace(free_at, times[patient])
    cost = sum(WAGES[role] * count for role, count in staff.items())
    cost += 15 * ARRIVALS_AN_HOUR * waits.mean()
    return cost, {"long waits": np.mean(waits > 0.5) - 0.1}


result = fastq.minimize(
    day, dict.fromkeys(HOURS, fastq.Integer(1, 15)), n_ineq=1, maxfev=2000, rng=0
)
print(result)

days = [day(**result.params) for _ in range(1000)]
print(f"1,000 more days cost {np.mean([cost for cost, _ in days]):.0f} an hour, and", end=" ")
print(f"{np.mean([g['long waits'] for _, g in days]) + 0.1:.1%} of patients wait long.")
