"""From pinyin lattices to n-best lists, and the simulator that makes such lattices."""
