"""Chunk counts: making, keeping and saving them, within a memory budget."""
