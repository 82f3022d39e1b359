//! Compressed history, trends and CSV export.
