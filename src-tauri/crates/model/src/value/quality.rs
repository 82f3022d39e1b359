//! Whether a reading can be trusted, and why not.

use serde::{Deserialize, Serialize};
use ts_rs::TS;

/// The codes are sent and stored, so they never change. Only a good reading carries a value.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize, TS)]
#[serde(rename_all = "snake_case")]
#[ts(export)]
#[repr(u8)]
pub enum Quality {
    Good = 0,
    Timeout = 1,
    NoSuchAddress = 2,
    DeviceError = 3,
    InvalidValue = 4,
    TypeMismatch = 5,
    LinkDown = 6,
    Uncertain = 7,
}

impl Quality {
    #[inline]
    pub fn code(self) -> u8 {
        self as u8
    }

    /// An unknown code is taken as bad.
    #[inline]
    pub fn from_code(code: u8) -> Self {
        match code {
            0 => Self::Good,
            1 => Self::Timeout,
            2 => Self::NoSuchAddress,
            3 => Self::DeviceError,
            4 => Self::InvalidValue,
            5 => Self::TypeMismatch,
            6 => Self::LinkDown,
            _ => Self::Uncertain,
        }
    }

    #[inline]
    pub fn is_good(self) -> bool {
        self == Self::Good
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Good => "good",
            Self::Timeout => "timeout",
            Self::NoSuchAddress => "no_such_address",
            Self::DeviceError => "device_error",
            Self::InvalidValue => "invalid_value",
            Self::TypeMismatch => "type_mismatch",
            Self::LinkDown => "link_down",
            Self::Uncertain => "uncertain",
        }
    }
}
