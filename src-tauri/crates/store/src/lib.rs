//! The durable log in SQLite, and the queues that read it.
