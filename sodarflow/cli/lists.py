"""Options that take several values: repeated, with commas, or as ranges."""

from collections.abc import Sequence

from sodarflow.errors import ConfigError

MONTH_NAMES = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")


def words(texts: Sequence[str] | None) -> list[str]:
    return [word.strip() for text in texts or () for word in text.split(",")]


def numbers(texts: Sequence[str] | None, option: str) -> list[float]:
    try:
        return [float(word) for word in words(texts)]
    except ValueError:
        raise ConfigError(
            f"{option} takes numbers, with commas between, not '{' '.join(texts or ())}'."
        ) from None


def cyclic(
    texts: Sequence[str] | None, option: str, cycle: range, names: Sequence[str] = ()
) -> list[int] | None:
    """Members of a cycle. A range includes both ends, and may pass the cycle's end, as in 22-4."""

    def position(word: str) -> int:
        word = word.strip().lower()
        if word[:3] in names:
            return names.index(word[:3])
        if word.isdecimal() and int(word) in cycle:
            return cycle.index(int(word))
        raise ConfigError(
            f"{option} takes {cycle[0]}, {cycle[1]}, … {cycle[-1]}, or a range such as "
            f"{cycle[-1]}-{cycle[1]}, not '{word}'."
        )

    members = []
    for word in words(texts):
        low, dash, high = word.partition("-")
        first, last = map(position, (low, high) if dash and low and high else (word, word))
        members += [cycle[(first + step) % len(cycle)] for step in range((last - first) % len(cycle) + 1)]
    return members or None
