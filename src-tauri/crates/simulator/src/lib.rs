//! The demo plant, and faulty devices for tests.
