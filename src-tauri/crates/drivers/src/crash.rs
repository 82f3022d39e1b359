//! What a driver says when it has panicked.

use std::any::Any;

pub(crate) fn describe(protocol: &str, panic: Box<dyn Any + Send>) -> String {
    let message = panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref::<&str>().copied());
    let message = message.unwrap_or("no message");
    format!("The {protocol} driver failed and is restarting ({message}). Please report this, with the log.")
}
