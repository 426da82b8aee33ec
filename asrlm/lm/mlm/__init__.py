"""A masked language model of BERT's architecture, run in int8 with no torch."""
