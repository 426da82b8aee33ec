"""The parsers of whole sentences, other than the analyzer."""
