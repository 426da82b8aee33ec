"""Estimators that know nothing of language: back-off tables and log-linear models."""
