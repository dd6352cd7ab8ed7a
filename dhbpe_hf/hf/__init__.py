"""The Hugging Face classes, and the saved format that they read and write."""
