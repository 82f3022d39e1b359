//! The alarm journal, operator actions and alarm statistics.
