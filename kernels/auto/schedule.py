"""Which search gets the next batch.

Each has a clock, and the one furthest behind runs. A batch advances the clock by its size over the
search's share. Whichever search has lately gained most per evaluation has its share raised, and
the two that make many short tries lose share while those stay fruitless. A population gains late
or not at all, so it never loses share.
"""

from ..compiler.decorator import kernel
from ..compiler.struct import Many, Struct
from ..engine.gate import Gate
from ..engine.penalty import C

#: The searches. `POLISH` is SQP from a point that another one offers; `UNSEEN` lists the rest of
#: a small finite space; `MODEL` is the descent on quadratic models; `RACE` repeats noisy designs;
#: and `NOISE` measures the noise.
RESTARTS, POLISH, SCAN, COVARIANCE, DIFFERENTIAL, NEIGHBOURS, UNSEEN, MODEL, RACE, NOISE = range(10)
SEARCHES = 10

# Shares are relative. They were tuned on the suites of docs/benchmarks.md, which also shows what
# is lost without each search. Where there are two, the second is for problems with constraints or
# discrete variables: those favour many descents, and moves that keep some coordinates as they are.
_RESTARTS_SHARE = 0.15, 0.45  # the second only with constraints
_COVARIANCE_SHARE = 0.6, 0.1
_DIFFERENTIAL_SHARE = 0.15, 0.55
_POLISH_SHARE = 1.0  # it has work only when a point is offered, and is then the best bet
_NEIGHBOURS_SHARE = 0.1, 0.6  # the second where they are the only local search
_SIDE_SHARE = 0.1  # of the scan and the list of unseen designs, which win rarely but outright
_MODEL_SHARE = 2.0  # while it only averages noise; a descent that is under way keeps the turn
_RACE_SHARE = 0.15, 1.0  # the second where no model does the averaging
_LEADER_SHARE = 4.0  # about three quarters of the evaluations
# Of a long run, for a polish or a scan that keeps gaining crumbs. With constraints there is no such
# limit, since polishing the scan's dips is then a global search.
_MOST_ON_SIDE = 0.05
# Of the two populations, the one with the smaller share must finish runs too. It is half-way to
# the other's share after so many evaluations, times the fourth power of the number of variables.
_EVENING_OUT = 2.5
_ON_RIDGES, _AMONG_SCATTERED = 2.0, 0.6  # see `favour`
_LEAST_FADED = 0.2, 0.1  # what a fruitless search keeps of its share; of the restarts' larger one
# These are in evaluations per variable, of the search's own.
_HEAD_START = 300.0  # of local search
_MEMORY = 50.0  # of gains
_PATIENCE = 100.0  # after which a gain no longer counts
_HALF_LIFE = 500.0, 180.0  # of a fruitless search's share; likewise


class Account(Struct):
    share: float  # 0 for a search that does not apply
    asleep: bool
    least_share: float  # where the problem looks made for it
    clock: float
    gain: float  # in the best value; this and `cost` fade
    cost: float
    idle: int  # its evaluations since it last gained
    spent: int


@kernel
def open_accounts(accounts: Many[Account], gate: Gate, is_small: bool, without: int) -> None:
    """`without` has a bit for each search that is switched off."""
    has_real, has_discrete = gate.space.n_real > 0, gate.space.n_real < gate.n
    constrained = gate.width > C
    is_cut_up = int(constrained or has_discrete)
    accounts[RESTARTS].share = has_real * _RESTARTS_SHARE[int(constrained)]
    accounts[POLISH].share = has_real * _POLISH_SHARE
    accounts[SCAN].share = _SIDE_SHARE
    accounts[COVARIANCE].share = _COVARIANCE_SHARE[is_cut_up]
    accounts[DIFFERENTIAL].share = _DIFFERENTIAL_SHARE[is_cut_up]
    accounts[NEIGHBOURS].share = has_discrete * _NEIGHBOURS_SHARE[int(not has_real)]
    accounts[UNSEEN].share = is_small * _SIDE_SHARE
    accounts[MODEL].share, accounts[NOISE].share = _MODEL_SHARE, 1.0
    accounts[RACE].share = _RACE_SHARE[int(has_discrete)]
    accounts[MODEL].asleep = accounts[RACE].asleep = accounts[NOISE].asleep = True
    for k in range(SEARCHES):
        accounts[k].share *= 1 - (without >> k & 1)
    local = accounts[RESTARTS if has_real else NEIGHBOURS]
    local.clock = -_HEAD_START * (gate.n + 1) / max(local.share, _SIDE_SHARE)


@kernel
def favour(accounts: Many[Account], gate: Gate, is_ridged: bool, is_scattered: bool) -> None:
    """A ridge is for the covariance search. Minima are scattered if no trend has led a population
    to the better ones, and then only many descents find those."""
    is_real = gate.space.n_real == gate.n
    accounts[COVARIANCE].least_share = _ON_RIDGES * (is_real and is_ridged)
    accounts[RESTARTS].least_share = _AMONG_SCATTERED * (
        is_real and is_scattered and gate.width == C
    )


@kernel
def next_search(accounts: Many[Account], passed: int) -> int:
    """The search whose clock is furthest behind, or -1 if none has work.

    `passed` has a bit for each that is to be left out.
    """
    chosen = -1
    for k in range(SEARCHES):
        has_work = accounts[k].share > 0.0 and not (accounts[k].asleep or passed >> k & 1)
        if has_work and (chosen < 0 or accounts[k].clock < accounts[chosen].clock):
            chosen = k
    return chosen


@kernel(inline=True)
def set_awake(accounts: Many[Account], search: int, awake: bool) -> None:
    """A search that wakes is the next to run, and has saved nothing up while it slept."""
    account = accounts[search]
    if awake and account.asleep:
        first = next_search(accounts, 0)
        account.clock, account.idle = accounts[first].clock - 1.0 if first >= 0 else 0.0, 0
    account.asleep = not awake


@kernel
def charge(
    accounts: Many[Account], gate: Gate, search: int, cost: int, gain: float, trust: float
) -> None:
    """Book a batch of `cost` points that improved the best value by `gain`.

    `trust` multiplies the share; if it is infinite, a search that is gaining keeps the turn.
    """
    account, unit = accounts[search], gate.n + 2.0
    fade = 1.0 / (1.0 + cost / (_MEMORY * unit))
    account.gain, account.cost = fade * account.gain + gain, fade * account.cost + cost
    account.idle = 0 if gain > 0.0 else account.idle + cost
    account.spent += cost
    is_gaining = leads = account.idle <= _PATIENCE * unit
    for k in range(SEARCHES if is_gaining else 0):
        other = accounts[k]
        if other.idle <= _PATIENCE * unit and not other.asleep:
            leads &= other.gain * account.cost <= account.gain * other.cost
    share = account.share * (trust if is_gaining else min(1.0, trust))
    if search == DIFFERENTIAL or (search == COVARIANCE and gate.space.n_real == gate.n):
        larger = max(accounts[COVARIANCE].share, accounts[DIFFERENTIAL].share)
        share += (larger - share) * gate.npoints / (gate.npoints + _EVENING_OUT * unit**4)
    elif (search == POLISH or search == SCAN) and gate.width == C:
        has_had_enough = account.spent > _HEAD_START * unit + _MOST_ON_SIDE * gate.npoints
        leads &= not has_had_enough
        share = _SIDE_SHARE if has_had_enough else share
    if leads and account.gain > 0.0:
        share = max(share, _LEADER_SHARE * trust)
    elif search == RESTARTS or search == SCAN:
        k = int(search == RESTARTS and gate.width > C)
        share *= max(_LEAST_FADED[k], 1.0 / (1.0 + account.idle / (_HALF_LIFE[k] * unit)))
    account.clock += cost / max(share, account.least_share * min(1.0, trust))
