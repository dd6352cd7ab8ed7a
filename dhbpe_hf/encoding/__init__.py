"""Text to ids and back on the C core. It imports neither `transformers` nor `tokenizers`."""
