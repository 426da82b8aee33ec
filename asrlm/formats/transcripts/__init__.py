"""Single transcripts and subtitles, as deployed recognizers write them, and references."""
