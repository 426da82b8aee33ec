"""From pinyin to n-best lists."""
