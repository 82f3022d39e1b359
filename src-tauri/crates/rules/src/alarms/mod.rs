//! Alarm conditions and states.
