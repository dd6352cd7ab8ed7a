"""Comparing vocabularies and looking inside one."""
