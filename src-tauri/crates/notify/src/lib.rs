//! Alarm notifications by email and webhook.
