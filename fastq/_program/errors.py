"""The two ways in which running a program goes wrong."""

from .._problem.outputs import OutputError


class ProgramError(RuntimeError):
    """The program failed for this design."""


class SetupError(OutputError):
    """It could not run for any design, so `on_error="skip"` does not hide it."""
