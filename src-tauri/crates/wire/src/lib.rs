//! Payload formats, each encoder beside its decoder.
