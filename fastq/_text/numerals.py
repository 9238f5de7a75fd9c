"""Numbers as programs print them."""

import math
import re

#: Fortran has D and Q for E, and drops the letter to make room for a third digit: 1.0-100.
EXPONENT = r"(?:[EeDdQq][+-]?[0-9]+|[+-][0-9]{3}(?![0-9.]))"
_NUMBER = re.compile(rf"([+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+))({EXPONENT})?")
# With the spellings of Microsoft's C library.
_NAN = re.compile(r"[+-]?(nan(\(\w*\))?|1\.#(qnan|snan|ind)0*)", re.IGNORECASE)
_INFINITY = re.compile(r"[+-]?(inf|infinity|1\.#inf0*)", re.IGNORECASE)


def parse_number(text: str) -> float | None:
    """None if it is no number."""
    text = text.strip().replace("\u2212", "-")  # a typographic minus
    if match := _NUMBER.fullmatch(text):
        digits, exponent = match.groups("0")
        if exponent[0] in "+-" and "." not in digits:  # 12-100 is a name or a range
            return None
        return float(f"{digits}e{exponent.lstrip('EeDdQq')}")
    if _INFINITY.fullmatch(text):
        return -math.inf if text.startswith("-") else math.inf
    return math.nan if _NAN.fullmatch(text) else None
