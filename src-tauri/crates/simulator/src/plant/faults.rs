//! What can be made to go wrong. A fault changes the machine's behaviour, and its alarm follows from the readings.

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Fault {
    BlockedStrainer,
    DirtyCondenser,
    StuckHeater,
    BurstHose,
    BrokenProbe,
    JammedFeeder,
    FailedLoader,
    WetDesiccant,
    BlockedFilter,
    JammedRotor,
    DryBearing,
    VoltageSag,
    OpenHeaterBand,
    FouledOilCooler,
}

pub(crate) struct FaultText {
    pub name: &'static str,
    pub label: &'static str,
    /// The first alarm that it raises, as the profile names it.
    pub alarm: &'static str,
}

impl Fault {
    pub fn text(self) -> FaultText {
        let (name, label, alarm) = match self {
            Self::BlockedStrainer => ("blocked-strainer", "Blocked strainer", "Low flow"),
            Self::DirtyCondenser => ("dirty-condenser", "Dirty condenser", "High discharge pressure"),
            Self::StuckHeater => ("stuck-heater", "Stuck heater", "Over-temperature"),
            Self::BurstHose => ("burst-hose", "Burst hose", "Low pump pressure"),
            Self::BrokenProbe => ("broken-probe", "Broken probe", "Return probe fault"),
            Self::JammedFeeder => ("jammed-feeder", "Jammed feeder", "Colour feeder jammed"),
            Self::FailedLoader => ("failed-loader", "Failed loader", "Resin hopper low"),
            Self::WetDesiccant => ("wet-desiccant", "Wet desiccant", "Dew point high"),
            Self::BlockedFilter => ("blocked-filter", "Blocked filter", "Filter needs cleaning"),
            Self::JammedRotor => ("jammed-rotor", "Jammed rotor", "Rotor jammed"),
            Self::DryBearing => ("dry-bearing", "Dry bearing", "Bearing hot"),
            Self::VoltageSag => ("voltage-sag", "Voltage sag", "Supply voltage low"),
            Self::OpenHeaterBand => ("open-heater-band", "Open heater band", "Heater band open"),
            Self::FouledOilCooler => ("fouled-oil-cooler", "Fouled oil cooler", "Oil too hot"),
        };
        FaultText { name, label, alarm }
    }
}
