"""Fit one model across edge devices, with no server and no rows leaving a device.

The names in `__all__` are the whole Python API. Every module below is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from sccd_edge.errors import InputError

__version__ = "0.1.0"
__all__ = ["InputError", "Loss", "Model", "load_model", "run_agent", "simulate"]

_HOMES = {
    "Loss": "objective.custom_loss",
    "Model": "prediction",
    "load_model": "prediction",
    "run_agent": "api",
    "simulate": "api",
}

if TYPE_CHECKING:
    from sccd_edge.api import run_agent, simulate
    from sccd_edge.objective.custom_loss import Loss
    from sccd_edge.prediction import Model, load_model
else:
    # Lazily, since an agent sets BLAS's threads and opens its ports before NumPy is imported.
    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
