"""Objectives from C or Fortran: a numba `cfunc`, a ctypes pointer or a `LowLevelCallable`."""

import ctypes
from typing import Any

from numba.core.ccallback import CFunc
from scipy import LowLevelCallable

from .native import PointFunction

_DOUBLES = ctypes.POINTER(ctypes.c_double)
_ARGUMENTS = (ctypes.c_int, _DOUBLES, _DOUBLES, ctypes.c_void_p)


class ForeignFunction(PointFunction):
    def __init__(self, owner: Any, function: int, data: int, n_ineq: int, n_eq: int) -> None:
        super().__init__(n_ineq, n_eq)
        self._owner, self._pointers = owner, (function, data)

    def pointers(self) -> tuple[int, int]:
        return self._pointers

    def __reduce__(self) -> Any:
        raise TypeError("a C function pointer is valid in this process only")


def _wrong_signature(found: Any) -> TypeError:
    return TypeError(
        "fun as a C function must have the signature "
        f"int (int n, double *x, double *out, void *data); got {found}"
    )


def _from_ctypes(pointer: Any) -> tuple[int, int]:
    declared = pointer.argtypes  # None for a library's function, unless the user declares them
    fits = declared is None or (
        len(declared) == 4
        and all(kind in (wanted, ctypes.c_void_p) for kind, wanted in zip(declared, _ARGUMENTS))
    )
    if not fits or pointer.restype is not ctypes.c_int:
        raise _wrong_signature(f"{pointer.restype} {declared}")
    address = ctypes.cast(pointer, ctypes.c_void_p).value
    if not address:
        raise ValueError("fun must point at a function; got a null pointer")
    return address, 0


def _from_capsule(function: LowLevelCallable) -> tuple[int, int]:
    signature = function.signature
    plain = signature.replace("const", "").replace(" ", "")
    if plain not in ("int(int,double*,double*,void*)", "int(int,void*,void*,void*)"):
        raise _wrong_signature(signature)
    capsule = tuple.__getitem__(function, 0)
    getter = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
    address = getter(("PyCapsule_GetPointer", ctypes.pythonapi))(capsule, signature.encode())
    getter = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object)
    return address, getter(("PyCapsule_GetContext", ctypes.pythonapi))(capsule) or 0


def as_point_function(fun: Any, n_ineq: int, n_eq: int) -> PointFunction | None:
    """`fun` if it is machine code, otherwise None."""
    if isinstance(fun, PointFunction):
        return fun
    if isinstance(fun, LowLevelCallable):
        return ForeignFunction(fun, *_from_capsule(fun), n_ineq, n_eq)
    if isinstance(fun, (CFunc, ctypes._CFuncPtr)):  # type: ignore[attr-defined]
        pointer = fun.ctypes if isinstance(fun, CFunc) else fun
        return ForeignFunction(fun, *_from_ctypes(pointer), n_ineq, n_eq)
    return None
