"""Colours that stay apart under the common kinds of colour blindness. Plots and the report share them."""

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
# Paul Tol's muted palette: valid, then the flags from the second on. Cells with no wind are pale grey.
FLAGS = ("#88ccee", "#dddddd", "#ddcc77", "#999933", "#cc6677", "#882255", "#aa4499", "#555555", "#332288",
         "#117733", "#000000")  # fmt: skip

MAGNITUDES = colormaps["viridis"]
SHARES = LinearSegmentedColormap.from_list("shares", ["#fbd9a0", "#8fc1d4", "#0b5a94"])
# Pale enough to carry dark arrows.
BACKDROP = LinearSegmentedColormap.from_list(
    "backdrop", ["#f3f5c4", "#bfe5b8", "#72c8bd", "#3aa2c6", "#4b78c2"]
)
SIGNED = LinearSegmentedColormap.from_list("signed", ["#053061", "#4393c3", "#ebe7dd", "#d6604d", "#67001f"])
# Dark north, light south, warm east, cool west. It has no white or grey, which mean gaps and flags.
DIRECTIONS = LinearSegmentedColormap.from_list(
    "directions",
    ["#47234f", "#8a3b2f", "#c47a1e", "#ddba4a", "#d3e6a4", "#7cc9d1", "#3f8fcb", "#4450a3", "#47234f"],
)
