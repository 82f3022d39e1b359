"""A primary and a standby, with faults on either side."""
