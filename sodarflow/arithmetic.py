"""Two operations that every layer needs, on numbers and arrays alike."""

from typing import Any

import numpy as np


def ratio(numerator: Any, denominator: Any) -> Any:
    """Missing where the denominator is not above zero."""
    return numerator / np.where(denominator > 0, denominator, np.nan)


def signed_degrees(angle: Any) -> Any:
    """The same angle in [-180, 180): a longitude, or the shorter turn between two directions."""
    return (angle + 180) % 360 - 180
