"""Proposers that find homophones, with an n-gram model or with BERT."""
