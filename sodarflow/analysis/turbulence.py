"""What tables, plots and the report say about where their turbulence comes from."""

_SOURCES = {
    "corrected": "corrected for noise and the leak between beams",
    "vendor": "the vendor’s own, as the instrument reports it",
    "direct": "direct method, not corrected",
    "indirect": "indirect method, not corrected",
}


def turbulence_source(retrieval: str) -> str:
    """What the turbulence of a retrieval is, in words. `retrieval` may be several, joined by "+"."""
    # A deviation of speed without any sigma, such as a cup's, belongs to no retrieval.
    return "; in part ".join(_SOURCES.get(name, _SOURCES["vendor"]) for name in retrieval.split("+"))
