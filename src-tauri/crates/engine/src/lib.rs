//! Starts and supervises the gateway; the only API that the app and the command line see.
