"""The whole-sentence parsers of Ma 2004, Zhang 2012 and Chen 2008, and role labelling."""
