//! Compressed history, trends and CSV export.
//!
//! History has a file of its own, and is fed from the store's log. Its invariants:
//! - The log is released only up to a position that is committed here, so a crash loses nothing that the log held.
//! - A reader sees the file up to that position and the log from there on, with no gap and no repeat.
//! - A value holds until its tag's next reading, or until a pause: the gateway stopped or froze, readings were lost, or
//!   the device went. Nothing holds across damage, and a result that lacks something says so.
//! - History yields the disk to the log, and can always delete.
//! - Order comes from sequence and age from a steady clock. The wall clock only labels.

mod codec;
mod database;
mod error;
pub mod export;
mod forecast;
mod read;
mod record;
mod saved;
mod trend;

pub use database::{HISTORY_FILE, refuse_newer};
pub use error::HistoryError;
pub use export::CurrentRow;
pub use forecast::{Forecast, estimated_bytes_per_day, forecast};
pub use read::{Archive, FoundTag, Missing, TagMatches, TagSearch};
pub use record::{History, HistoryHealth, make_room_to_start};
pub use saved::{SavedTrend, VIEWS_FILE, saved_trends};
pub use trend::{AlarmMark, MarkedTrend, Trend, TrendLine, TrendQuery, TrendSegment, TrendTag};
