"""Trials of one gateway whose disk hangs, or whose database is damaged."""
