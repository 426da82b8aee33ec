"""The masked model of --mlm, which runs on CTranslate2 and needs no torch."""
