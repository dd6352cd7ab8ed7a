"""Reading text: from files, datasets and iterables to batches of documents."""
