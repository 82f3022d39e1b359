//! Protocol drivers, which turn a read plan into scans.
