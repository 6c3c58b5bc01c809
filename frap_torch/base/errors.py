"""The package's one error type and one warning type."""

from collections.abc import Iterable, Mapping
from difflib import get_close_matches


class FrapError(ValueError):
    """Input or settings that cannot be used. The message names the cause and the mend."""


class FrapWarning(UserWarning):
    """A result was produced, but should be read with care. The message says why."""


def did_you_mean(word: str, choices: Iterable[str] | Mapping[str, str]) -> str:
    """A sentence, with a space before it, that offers the nearest choice. Empty if none is near.

    A mapping is searched by its keys, and offers their values.
    """
    offers = choices if isinstance(choices, Mapping) else {choice: choice for choice in choices}
    folded = {spelling.casefold(): offer for spelling, offer in offers.items()}
    nearest = get_close_matches(word.casefold(), folded, n=1, cutoff=0.7)
    return f" Did you mean {folded[nearest[0]]}?" if nearest else ""
