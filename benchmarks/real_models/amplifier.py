"""A common-emitter amplifier in ngspice, which prints six or seven digits.

The variables are the decades of five resistors. The supply current is to be least, with a gain of
20 dB, a bandwidth of 500 kHz, room for a swing of 3 V, and a bias that ignores the transistor.
"""

import re
import shutil
import subprocess

import numpy as np

from . import solvers
from .case import Case, NotInstalled

_CIRCUIT = """amplifier
vcc supply 0 12
vin source 0 dc 0 ac 1
rsource source in 600
cin in base 10u
rupper supply base {0}
rlower base 0 {1}
rcollector supply collector {2}
rfeedback emitter bypass {3}
rbias bypass 0 {4}
cbypass bypass 0 100u
cout collector out 10u
rload out 0 10k
cload out 0 47p
q1 collector base emitter small
.model small npn is=1e-14 bf=200 vaf=100 ikf=0.3 rb=10 cjc=8p cje=25p tf=400p
{options}
.control
{settings}
op
let milliamps = -1000 * i(vcc)
let stiffness = v(base) / {1} / @q1[ib]
print milliamps stiffness v(collector) v(emitter)
ac lin 3 10k 500k
let gain = vdb(out)
print gain[0] gain[2]
quit
.endc
.end
"""
_BOUNDS = [(4, 6), (3, 5.5), (2.5, 4.5), (1, 3), (2, 4)]
_TOLERANCE = 1e-3  # of a limit, in its own unit: ngspice's default tolerance moves them by 2e-4


def _simulate(x: np.ndarray, options: str = "", settings: str = "") -> tuple[float, np.ndarray]:
    circuit = _CIRCUIT.format(*10**x, options=options, settings=settings)
    run = subprocess.run(
        ["ngspice", "-b", "-n"], input=circuit, capture_output=True, text=True, timeout=60
    )
    printed = map(float, re.findall(r"^\S+ = (\S+)$", run.stdout, re.MULTILINE))
    milliamps, stiffness, collector, emitter, gain, high_gain = printed
    limits = [20 - gain, gain - 3 - high_gain, collector - 9, emitter + 3 - collector, 1 - emitter]
    return milliamps, np.array([*limits, 1 - stiffness / 10])


def _truth(x: np.ndarray) -> float:
    milliamps, limits = _simulate(x, ".options reltol=1e-9 vntol=1e-12", "set numdgt=15")
    return milliamps if limits.max() <= _TOLERANCE else np.inf


def case() -> Case:
    if not shutil.which("ngspice"):
        raise NotInstalled("the program ngspice")
    peers = {
        "Nelder-Mead": solvers.nelder_mead(penalty=3.0),
        "COBYQA": solvers.cobyqa,
        "COBYLA": solvers.cobyla,
    }
    title = "Amplifier in ngspice, mA"
    return Case(title, _BOUNDS, 150, lambda x, rng: _simulate(x), _truth, peers, n_ineq=6)
