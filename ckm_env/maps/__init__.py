"""From users' files to a Scenario: a reader for each format, and then one pipeline."""

from .warnings import doubts_about

__all__ = ["doubts_about"]
