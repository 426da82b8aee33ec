"""Decoding of files, normalization, segmentation, vocabulary and pinyin."""
