"""Pretrained models: their download, conversion and scores."""
