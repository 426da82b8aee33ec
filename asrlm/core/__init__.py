"""Errors, outputs, jobs, storage and compiled kernels: what any part of asrlm may need."""
