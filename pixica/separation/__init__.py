"""Blind source separation, as scikit-learn transformers. It knows no astronomy."""

from .efica import EFICA as EFICA
from .multicombi import MULTICOMBI as MULTICOMBI
from .wasobi import WASOBI as WASOBI

__all__ = ["EFICA", "MULTICOMBI", "WASOBI"]
