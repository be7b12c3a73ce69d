"""Our user's mistakes and our neighbours' mistakes are different types, handled differently."""


class InputError(ValueError):
    """Something the user gave us is wrong. The message names the place and the fix."""


class TooFewRowsError(InputError):
    """New rows must wait for more."""


class PeerError(Exception):
    """A message cannot be used. It is dropped and counted under `reason`, and never fatal."""

    def __init__(self, reason: str, detail: str, peer: str | None = None) -> None:
        super().__init__(detail)
        self.reason = reason
        self.peer = peer


class FitError(Exception):
    """One node has found that the fit cannot succeed. The run ends on all with this `status`."""

    def __init__(self, status: str, note: str) -> None:
        super().__init__(note)
        self.status = status


class CheckpointError(Exception):
    """A checkpoint cannot be resumed. The message says why, and the run starts without it."""
