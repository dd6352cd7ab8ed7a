"""The file formats, a reader in each file."""
