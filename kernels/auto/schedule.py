"""Which search gets the next batch.

Each has a clock, and the one furthest behind runs. A batch advances the clock by its size over the
search's share. Whichever search has lately gained most per evaluation has its share raised, and
those that make many short tries lose share while the tries stay fruitless. A population gains late
or not at all, so it never loses share.
"""

from ..compiler.decorator import kernel
from ..compiler.struct import Many, Struct
from ..engine.gate import Gate
from .registry import N_SEARCHES, column

_SHARE, _ON_CALL, _STARTS_FIRST = map(column, ("share", "on_call", "starts_first"))
_IS_POPULATION, _IS_CAPPED = map(column, ("is_population", "is_capped"))
_HALF_LIFE, _LEAST_FADED = map(column, ("half_life", "least_faded"))

_LEADER_SHARE = 4.0  # about three quarters of the evaluations
_CAP, _SHARE_AT_CAP = 0.05, 0.1  # a capped search that has had this part of the run gets this share
# A population's share is half-way to the largest among them after so many evaluations, times the
# fourth power of the number of variables: each must finish runs.
_EVENING_OUT = 2.5
# These are in evaluations per variable, of the search's own.
_HEAD_START = 300.0
_MEMORY = 50.0  # of gains
_PATIENCE = 100.0  # after which a gain no longer counts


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
def open_accounts(accounts: Many[Account], gate: Gate, kind: int, without: int) -> None:
    """`without` has a bit for each search that is switched off."""
    for k in range(N_SEARCHES):
        account = accounts[k]
        account.share = 0.0 if without >> k & 1 else _SHARE[kind, k]
        account.asleep = _ON_CALL[kind, k]
        if _STARTS_FIRST[kind, k] and account.share > 0.0:
            account.clock = -_HEAD_START * (gate.n + 1) / account.share


@kernel
def next_search(accounts: Many[Account], passed: int) -> int:
    """The search whose clock is furthest behind, or -1 if none has work.

    `passed` has a bit for each that is to be left out.
    """
    chosen = -1
    for k in range(N_SEARCHES):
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
    accounts: Many[Account],
    gate: Gate,
    kind: int,
    search: int,
    cost: int,
    gain: float,
    trust: float,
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
    if is_gaining:
        for k in range(N_SEARCHES):
            other = accounts[k]
            if other.idle <= _PATIENCE * unit and not other.asleep:
                leads &= other.gain * account.cost <= account.gain * other.cost
    share = account.share * (trust if is_gaining else min(1.0, trust))
    if _IS_POPULATION[kind, search]:
        largest = 0.0
        for k in range(N_SEARCHES):
            largest = max(largest, accounts[k].share * _IS_POPULATION[kind, k])
        share += (largest - share) * gate.npoints / (gate.npoints + _EVENING_OUT * unit**4)
    if _IS_CAPPED[kind, search] and account.spent > _HEAD_START * unit + _CAP * gate.npoints:
        leads, share = False, _SHARE_AT_CAP
    if leads and account.gain > 0.0:
        share = max(share, _LEADER_SHARE * trust)
    elif _HALF_LIFE[kind, search] > 0.0:
        faded = 1.0 / (1.0 + account.idle / (_HALF_LIFE[kind, search] * unit))
        share *= max(_LEAST_FADED[kind, search], faded)
    account.clock += cost / max(share, account.least_share * min(1.0, trust))
