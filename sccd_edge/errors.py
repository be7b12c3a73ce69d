"""Our user's mistakes and our neighbours' mistakes are different types, handled differently."""


class InputError(ValueError):
    """Something the user gave us is wrong. The message names the place and the fix."""


class PeerError(Exception):
    """A message cannot be used. It is dropped and counted under `reason`, and never fatal."""

    def __init__(self, reason: str, detail: str, peer: int | None = None) -> None:
        super().__init__(detail)
        self.reason = reason
        self.peer = peer


class CheckpointError(Exception):
    """A checkpoint cannot be resumed. The message says why, and the run starts without it."""
