"""Using a fitted model: reading it from a result, and applying it to new rows."""

from sccd_edge.prediction.loading import load_model
from sccd_edge.prediction.model import Model

__all__ = ["Model", "load_model"]
