"""The parts of quality.py, which trains a small language model with each tokenizer."""
