//! MQTT sessions that deliver what the store holds.
