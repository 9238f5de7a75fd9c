"""Objectives from C or Fortran: a numba `cfunc`, a ctypes pointer or a `LowLevelCallable`."""

import ctypes
import functools
from typing import Any

from numba import int32, int64
from numba.core.ccallback import CFunc
from scipy import LowLevelCallable

from ..kernels.compiler.decorator import c_address
from ..kernels.compiler.interpreter import cfunc_body
from ..kernels.engine.foreign import Foreign, call_foreign
from .native import PointFunction

_DOUBLES = ctypes.POINTER(ctypes.c_double)
_ARGUMENTS = (ctypes.c_int, _DOUBLES, _DOUBLES, ctypes.c_void_p)


@functools.cache
def foreign_caller() -> int:
    return c_address(call_foreign, int32, int64, int64, int64)


class ForeignFunction(PointFunction):
    def __init__(self, owner: Any, function: int, data: int, *sizes: int) -> None:
        super().__init__(*sizes)
        self._owner = owner
        body = cfunc_body(owner) if isinstance(owner, CFunc) else 0
        self._foreign = Foreign(function=function, data=data, body=body, outputs=self.outputs)

    def pointers(self) -> tuple[int, int]:
        return foreign_caller(), self._foreign.address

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


def as_point_function(fun: Any, n_ineq: int, n_eq: int, n_obj: int = 1) -> PointFunction | None:
    """`fun` if it is machine code, otherwise None."""
    if isinstance(fun, PointFunction):
        return fun
    if isinstance(fun, LowLevelCallable):
        return ForeignFunction(fun, *_from_capsule(fun), n_ineq, n_eq, n_obj)
    if isinstance(fun, (CFunc, ctypes._CFuncPtr)):  # type: ignore[attr-defined]
        pointer = fun.ctypes if isinstance(fun, CFunc) else fun
        return ForeignFunction(fun, *_from_ctypes(pointer), n_ineq, n_eq, n_obj)
    return None
