"""A map of where the default method loses.

It draws kinds of problem, and lists those on which the method ends worse than one of its own
searches does alone on a quarter of the budget: by a factor of two or more in the regret, on most
instances. Each search keeps the test for noise and the repeats, which choose its answer.
"""

import argparse
from collections import Counter
from typing import NamedTuple

import numpy as np
from joblib import Parallel, delayed

from fastq._text.tables import format_table
from fastq.kernels.auto.registry import SEARCHES
from workloads import ablated
from workloads.generated import Instance, Kind, draw_kind
from workloads.suites import FIRST_SEED

_HELPERS = ("noise", "repeats")
_ALONE = [search.name for search in SEARCHES if search.name not in (*_HELPERS, "polish", "slopes")]
_MARGIN = np.log10(2)


class Outcome(NamedTuple):
    kind: Kind
    digits: float  # of the default method: minus the logarithm of its regret, in the median
    rival: str
    lead: float  # the rival's, in digits, in the median over the instances


def _digits(instance: Instance, change: ablated.Change, budget: int, seed: int) -> float:
    instance.rewind()
    limits = {"maxfev": budget, "maxiter": 2 * budget}  # a search alone may run out of new designs
    result = ablated.solve(instance.problem, change, seed, x0=instance.x0, **limits)
    return -np.log10(instance.regret(result))


def compare(seed: int, instances: int) -> Outcome:
    kind, table = draw_kind(seed), []
    budget = kind.budget * kind.size
    for own in range(instances * seed, instances * (seed + 1)):
        instance = Instance(kind, own)
        alone = (ablated.only(name, *_HELPERS) for name in _ALONE)
        rivals = [_digits(instance, change, budget // 4, own) for change in alone]
        table.append([_digits(instance, ablated.without(), budget, own), *rivals])
    digits = np.array(table)
    leads = np.median(digits[:, 1:] - digits[:, :1], axis=0)
    return Outcome(kind, np.median(digits[:, 0]), _ALONE[leads.argmax()], leads.max())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kinds", type=int, default=300)
    parser.add_argument("--instances", type=int, default=5, help="of each kind")
    parser.add_argument("--first-seed", type=int, default=FIRST_SEED, help="tune on lower ones")
    parser.add_argument("--workers", type=int, default=-1)
    given = parser.parse_args()
    seeds = range(given.first_seed, given.first_seed + given.kinds)
    outcomes = Parallel(given.workers)(delayed(compare)(seed, given.instances) for seed in seeds)
    lost = sorted((o for o in outcomes if o.lead >= _MARGIN), key=lambda o: -o.lead)
    rows = [o.kind._asdict() | {"beaten by": o.rival, "digits": f"{o.lead:.1f}"} for o in lost]
    print(format_table(rows) if rows else "", end="\n\n")
    for trait in Kind._fields:
        drawn, losses = (Counter(getattr(o.kind, trait) for o in part) for part in (outcomes, lost))
        print(f"{trait}:", ", ".join(f"{k} {losses[k]}/{drawn[k]}" for k in sorted(drawn)))
    print(f"\nLost on {len(lost)} of {len(outcomes)} kinds, {len(lost) / len(outcomes):.1%}.")
    print(f"The default method's mean is {np.mean([o.digits for o in outcomes]):.2f} digits.")


if __name__ == "__main__":
    main()
