"""A biaffine parser (Dozat and Manning 2017) over the frozen word vectors of a masked model."""
