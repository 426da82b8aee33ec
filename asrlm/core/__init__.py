"""Errors, compiled kernels, jobs, progress and safe storage, for every other package."""
