"""From chunk counts to a vocabulary and its record."""
