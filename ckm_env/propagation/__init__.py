"""Gains from buildings."""

from .shadowing import CORRELATION_M as CORRELATION_M
