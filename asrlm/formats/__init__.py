"""Files to records and back. What lies here is shared by lists, transcripts and corpora."""
