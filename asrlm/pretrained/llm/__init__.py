"""Any other pretrained model, for --llm, which runs on torch and transformers."""
