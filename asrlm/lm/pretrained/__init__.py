"""Pretrained language models, through `transformers`. Nothing here imports torch until it must."""
