"""From text to a model folder."""
