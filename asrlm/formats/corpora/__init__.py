"""What models learn from: text, treebanks, lexicons, word lists and ARPA files."""
