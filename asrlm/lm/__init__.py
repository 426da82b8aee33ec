"""N-gram, structured and neural language models, and the folder that stores them."""
