"""Dependency trees, and what every parser shares."""
