"""A reader for each file format. files.py has the table of them."""
