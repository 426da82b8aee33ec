"""The tagger that gives each word a part of speech and a sense class."""
