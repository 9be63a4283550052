"""Names and units of the analyses' results."""

_SPEED = "m s-1"
_SQUARED = "m2 s-2"

_TABLE = {
    "height": ("height above ground", "m"),
    "velocity": ("velocity of the wind component", _SPEED),
    "sample_count": ("number of cycles with a value", "1"),
    "density": ("kernel estimate of the probability density", "s m-1"),
    "bandwidth": ("width of the Gaussian kernel", _SPEED),
    "modes": ("prominent modes of the density, highest first", _SPEED),
    "mode_count": ("number of prominent modes", "1"),
    "location": ("weighted maximum-likelihood location", _SPEED),
    "scale": ("1.4826 times the median distance from the location", _SPEED),
    "classical_mean": ("mean of the uncensored values", _SPEED),
    "classical_std": ("standard deviation of the uncensored values", _SPEED),
    "estimate": ("estimate of the wind component", _SPEED),
    "low": ("lower end of the 95% bootstrap interval", _SPEED),
    "high": ("upper end of the 95% bootstrap interval", _SPEED),
    "squared_bias": ("squared bias from the robust estimate, which is no ground truth", _SQUARED),
    "variance": ("bootstrap variance, widened for serial correlation", _SQUARED),
    "squared_error": ("squared bias plus variance", _SQUARED),
    "efficiency": ("squared error of the robust estimate over that of the classical one", "1"),
    "mean_efficiency": ("mean efficiency along the curve", "1"),
    "max_efficiency": ("largest efficiency along the curve", "1"),
    "structure_function": ("mean squared difference between values a lag apart", _SQUARED),
    "autocorrelation": ("correlation between deviations a lag apart", "1"),
    "pair_count": ("number of pairs with both values present", "1"),
}

ATTRIBUTES = {name: {"long_name": text, "units": units} for name, (text, units) in _TABLE.items()}
ATTRIBUTES["time"] = {"long_name": "start of the interval, UTC"}
