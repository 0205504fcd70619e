"""From users' files to a Scenario: a reader for each format, and then one pipeline."""

from .warnings import placement_warnings
