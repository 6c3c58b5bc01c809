"""The release. It is here so that no part of the package needs to import the whole."""

__version__ = "0.4.0"
