//! Customary units into metric ones, for `units = "si"`. Metric and unknown units stay as they are.

/// converted = value × `factor` + `offset`.
#[derive(Debug, Clone, PartialEq)]
pub struct Conversion {
    pub unit: String,
    pub factor: f64,
    pub offset: f64,
    /// The unit did not say which gallon it means.
    pub assumes_us_gallons: bool,
}

const INCH_MM: f64 = 25.4;
const FOOT_M: f64 = 0.3048;
const POUND_KG: f64 = 0.453_592_37;
const PSI_KPA: f64 = 6.894_757_293_168_361;
const US_GALLON_L: f64 = 3.785_411_784;
const IMPERIAL_GALLON_L: f64 = 4.546_09;
const CUBIC_FOOT_M3: f64 = 0.028_316_846_592;
/// Nearly every manual that writes these means US gallons, so they convert, with a warning.
const PLAIN_GALLONS: &str = "gal gals gallon gallons";

/// Spellings, as [`simplified`] leaves them; the metric unit; the factor.
const QUANTITIES: &[(&str, &str, f64)] = &[
    ("f degf degreef degreesf fahrenheit degfahrenheit degreesfahrenheit Δf Δdegf deltaf deltadegf", "°C", 5.0 / 9.0),
    ("degr rankine", "K", 5.0 / 9.0),
    ("psi psid lbf/in2 lb/in2 lbs/in2 lb/sqin", "kPa", PSI_KPA),
    ("psig", "kPa(g)", PSI_KPA),
    ("psia", "kPa(a)", PSI_KPA),
    ("ksi kpsi", "MPa", PSI_KPA),
    ("inhg \"hg inchhg incheshg inchesofmercury", "kPa", 3.386_389),
    ("inh2o inwc inwg iwc \"wc \"h2o inchesofwater incheswc", "Pa", 249.088_91),
    ("fth2o ftwc", "kPa", 2.989_066_92),
    ("mmhg torr", "kPa", 0.133_322_4),
    ("atm", "kPa", 101.325),
    ("lb lbs lbm pound pounds", "kg", POUND_KG),
    ("klb klbs", "t", POUND_KG),
    ("ozm ozav avoz", "g", 28.349_523_125),
    ("shortton shorttons uston ustons", "t", 0.907_184_74),
    ("longton longtons", "t", 1.016_046_908_8),
    ("in inch inches \"", "mm", INCH_MM),
    ("thou", "mm", 0.0254),
    ("ft foot feet '", "m", FOOT_M),
    ("yd yard yards", "m", 0.9144),
    ("mi mile miles", "km", 1.609_344),
    ("usgal galus usgallon usgallons usg", "L", US_GALLON_L),
    (PLAIN_GALLONS, "L", US_GALLON_L),
    ("impgal galimp ukgal galuk imperialgallon imperialgallons", "L", IMPERIAL_GALLON_L),
    ("usfloz flozus", "mL", 29.573_529_562_5),
    ("impfloz ukfloz", "mL", 28.413_062_5),
    ("ft3 cuft cf cubicfoot cubicfeet", "m³", CUBIC_FOOT_M3),
    ("in3 cuin cubicinch cubicinches", "cm³", 16.387_064),
    ("lb/ft3 lbs/ft3 lb/cuft", "kg/m³", POUND_KG / CUBIC_FOOT_M3),
];

/// Rates that have a name of their own.
const RATES: &[(&str, &str)] = &[
    ("gpm", "gal/min"),
    ("gph", "gal/h"),
    ("gpd", "gal/d"),
    ("usgpm gpmus", "usgal/min"),
    ("usgph gphus", "usgal/h"),
    ("usgpd gpdus", "usgal/d"),
    ("igpm impgpm ukgpm", "impgal/min"),
    ("igph impgph ukgph", "impgal/h"),
    ("cfm acfm", "ft3/min"),
    ("cfh", "ft3/h"),
    ("cfs", "ft3/s"),
    ("scfm", "scf/min"),
    ("scfh", "scf/h"),
    ("lbh lbhr lbshr", "lb/h"),
    ("fpm", "ft/min"),
    ("fps", "ft/s"),
    ("ipm", "in/min"),
    ("ips", "in/s"),
    ("mph", "mi/h"),
];

const TIMES: &[(&str, &str)] = &[
    ("s sec secs second", "s"),
    ("min mins minute", "min"),
    ("h hr hrs hour", "h"),
    ("d day", "d"),
    ("s2 sec2", "s²"),
];

const AMBIGUOUS: &[(&str, &str)] = &[
    ("oz ounce ounces", "a mass or a volume; write `oz av`, `US fl oz` or `imp fl oz`"),
    ("floz", "US or imperial; write `US fl oz` or `imp fl oz`"),
    ("ton tons tph", "short, long or metric tons, or a force or cooling power; write `short ton`, `long ton` or `t`"),
    ("mil mils", "thousandths of an inch, or millimetres; write `thou` or `mm`"),
    ("pph", "pounds or parts per hour; write `lb/h` or `parts/h`"),
    ("scf", "measured at one of several standard conditions; convert it with `scale`, and write `Nm³`"),
    ("bbl barrel barrels qt quart quarts pint pints", "one of several sizes; convert it with `scale`, and write `L`"),
];

/// `Ok(None)` where the unit stays. The error completes "it could be ".
pub fn to_si(unit: &str, delta: bool) -> Result<Option<Conversion>, &'static str> {
    let simple = simplified(unit);
    let spelt = look_up(RATES, &simple).unwrap_or(&simple);
    let rate = spelt.rsplit_once('/').and_then(|(amount, time)| Some((amount, Some(look_up(TIMES, time)?))));
    let (amount, time) = rate.unwrap_or((spelt, None));
    if let Some(doubt) = look_up(AMBIGUOUS, amount) {
        return Err(doubt);
    }
    Ok(QUANTITIES.iter().find(|(spellings, ..)| is_among(spellings, amount)).map(|&(spellings, metric, factor)| {
        let difference = delta || time.is_some() || amount.starts_with('Δ') || amount.starts_with("delta");
        let offset = if metric == "°C" && !difference { -160.0 / 9.0 } else { 0.0 };
        let unit = time.map_or_else(|| metric.to_owned(), |time| format!("{metric}/{time}"));
        Conversion { unit, factor, offset, assumes_us_gallons: spellings == PLAIN_GALLONS }
    }))
}

fn is_among(spellings: &str, word: &str) -> bool {
    spellings.contains(word) && spellings.split(' ').any(|spelling| spelling == word)
}

fn look_up(table: &[(&str, &'static str)], word: &str) -> Option<&'static str> {
    table.iter().find(|(spellings, _)| is_among(spellings, word)).map(|&(_, meaning)| meaning)
}

/// Lower case, with no spaces, dots or brackets, and with signs spelt out.
fn simplified(unit: &str) -> String {
    let mut simple = String::new();
    for character in unit.to_ascii_lowercase().replace(" per ", "/").chars() {
        match character {
            '°' | 'º' | '˚' => simple.push_str("deg"),
            '℉' => simple.push_str("degf"),
            '∆' => simple.push('Δ'),
            '²' | '₂' => simple.push('2'),
            '³' => simple.push('3'),
            '″' | '”' => simple.push('"'),
            '.' | '_' | '-' | '^' | '(' | ')' | '[' | ']' => {}
            _ if character.is_whitespace() => {}
            _ => simple.push(character),
        }
    }
    simple
}
