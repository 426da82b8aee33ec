"""Text files, writing systems, normalization, pinyin and vocabularies."""
