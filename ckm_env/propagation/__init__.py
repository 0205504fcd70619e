"""Gains from buildings."""
