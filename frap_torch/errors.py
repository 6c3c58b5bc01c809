"""The package's one error type and one warning type."""


class FrapError(ValueError):
    """Input or settings that cannot be used. The message names the cause and the mend."""


class FrapWarning(UserWarning):
    """A result was produced, but should be read with care. The message says why."""
