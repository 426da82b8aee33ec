"""Language models: n-gram, structured, neural and pretrained, with their folder and decoder."""
