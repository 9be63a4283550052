"""Colours that stay apart under the common kinds of colour blindness. Figures and the report share them."""

from matplotlib import colormaps
from matplotlib.colors import LinearSegmentedColormap

# The palette of Okabe and Ito, without its yellow, which is faint on white.
BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY, BLACK = LINES = (
    "#0072b2",
    "#d55e00",
    "#009e73",
    "#cc79a7",
    "#e69f00",
    "#56b4e9",
    "#222222",
)
GREY = "#6b7280"

MAGNITUDES = colormaps["viridis"]
SHARES = colormaps["cividis"]
SIGNED = LinearSegmentedColormap.from_list("signed", ["#053061", "#4393c3", "#ebe7dd", "#d6604d", "#67001f"])
# Dark north, light south, warm east, cool west. It has no white or grey, which mean gaps and flags.
DIRECTIONS = LinearSegmentedColormap.from_list(
    "directions",
    ["#47234f", "#8a3b2f", "#c47a1e", "#ddba4a", "#d3e6a4", "#7cc9d1", "#3f8fcb", "#4450a3", "#47234f"],
)
