"""The saved folder and `tokenizer.json`. Nothing here imports `transformers`."""
