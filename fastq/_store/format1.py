"""Files and pickles of format 1, a zip archive, read as if they were of today's format."""

import io
import json
import zipfile

import numpy as np

from ..kernels.engine.link import CRASHED, DONE, SCREENED
from .stored import Stored, in_order

_MEMBERS = ("gate", "state", "latest", "numbers", "designs", "raw", "outcome")
_NO_REASON = "an exception, whose text format 1 did not keep"


def version_and_content(content: bytes) -> tuple[int, Stored | None]:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        header = json.loads(archive.read("header.json"))
        if (version := int(header["fastq_format"])) != 1:
            return version, None
        gate, state, latest, numbers, designs, raw, outcome = (
            np.load(io.BytesIO(archive.read(f"{name}.npy")), allow_pickle=False)
            for name in _MEMBERS
        )
    problem = header["problem"]
    n_ineq, eq_tol = problem["n_ineq"], problem["eq_tol"]
    source, sign, shift = np.array(problem["constraints"], dtype=float).reshape(3, -1)
    with np.errstate(all="ignore"):
        limits = sign * (raw[:, source.astype(int)] - shift)
        misses = np.hstack([limits[:, :n_ineq], abs(limits[:, n_ineq:]) - eq_tol])
        violation = np.maximum(misses, 0.0).sum(axis=1)
    f, is_done = raw[:, 0].copy(), outcome == DONE
    violation[~(is_done & np.isfinite(f)) | np.isnan(violation)] = np.inf
    f[~is_done], limits[~is_done & (outcome != SCREENED)] = np.nan, np.nan
    seconds, reason = np.full(len(f), np.nan), outcome >= CRASHED
    rows = np.column_stack([numbers, outcome, seconds, reason, designs, f, violation, limits, raw])

    problem["maximize"] = False
    if "labels" in header:
        header["optimizer"] = {"asked": header.pop("asked"), "noisy": None, "record": None}
    header.setdefault("labels", [])
    header |= {"constraint_names": {}, "records": True}
    header["tolerance"] = [0.0] * n_ineq + [eq_tol] * problem["n_eq"]
    # It was saved after whole pieces of a batch, or in the middle of one that it had not counted.
    counted = numbers < latest[header["gate"]["npoints"][0]]
    counted |= bool(latest[header["gate"]["stop"][0]])
    arrays = {"gate": gate, "state": state, "latest": latest}
    reasons = ["", _NO_REASON] if reason.any() else [""]
    return version, in_order(Stored(header, arrays, rows, counted, reasons))
