//! From "the machine's display shows 72.5" to the register, type, byte order and scale that give it.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use floorwatch_drivers::Drivers;
use floorwatch_drivers::discover::{ModbusProbe, ProbeFailure, register_cell};
use floorwatch_import::WrittenTag;
use floorwatch_model::text::quoted;
use floorwatch_model::{ByteOrder, DataType, ModbusLink, Origin, Scaling, Table};
use serde::{Deserialize, Serialize};
use ts_rs::TS;

use crate::check::describe_order;
use crate::draft::hex;
use crate::error::refuse;
use crate::job::Progress;
use crate::{CommissionError, MachineDraft};

const TABLES: [Table; 2] = [Table::Holding, Table::Input];
const DEFAULT_SPAN: u16 = 999;
const AROUND_TAGS: u16 = 50;
const MOST_HITS: usize = 40;
const NO_SUCH_FUNCTION: u8 = 1;
/// Each with its cost: the less usual, the higher.
const TYPES: [(DataType, f64); 6] = [
    (DataType::Float, 0.0),
    (DataType::Int16, 1.0),
    (DataType::UInt16, 1.0),
    (DataType::Int32, 2.0),
    (DataType::Double, 1.0),
    (DataType::Int64, 5.0),
];
const WHOLE_SCALES: [(f64, f64); 6] = [(1.0, 0.0), (0.1, 0.0), (0.01, 0.5), (0.001, 1.0), (10.0, 2.0), (0.0001, 2.5)];
const FLOAT_SCALES: [(f64, f64); 4] = [(1.0, 0.0), (0.001, 2.0), (1000.0, 2.5), (100.0, 3.0)];
const ORDERS: [(ByteOrder, f64); 4] =
    [(ByteOrder::Abcd, 0.0), (ByteOrder::Cdab, 0.1), (ByteOrder::Badc, 3.0), (ByteOrder::Dcba, 3.0)];

#[derive(Debug, Clone, Default, PartialEq, Deserialize, TS)]
#[ts(export, optional_fields)]
pub struct ValueSearch {
    /// As on the display. Its decimals say how near a value must be.
    pub shown: String,
    /// By default, holding and input registers.
    pub table: Option<Table>,
    /// Wire addresses. By default, around the draft's tags, or else the first thousand.
    pub from: Option<u16>,
    pub to: Option<u16>,
    /// Tests only the last search's hits, after the value has changed.
    pub narrow: Option<bool>,
}

#[derive(Debug, Clone, Default, PartialEq, Serialize, TS)]
#[ts(export)]
pub struct ValueHits {
    /// Likeliest first.
    pub hits: Vec<ValueHit>,
    pub notes: Vec<String>,
}

#[derive(Debug, Clone, PartialEq, Serialize, TS)]
#[ts(export)]
pub struct ValueHit {
    /// With no name yet.
    pub tag: WrittenTag,
    pub value: String,
    pub raw: String,
    pub label: String,
    #[serde(skip)]
    #[ts(skip)]
    way: Way,
}

/// One way to read some registers.
#[derive(Debug, Clone, Copy, PartialEq)]
struct Way {
    table: Table,
    start: u16,
    data_type: DataType,
    order: ByteOrder,
    scale: f64,
    cost: f64,
}

#[derive(Debug, Clone, Copy)]
struct Shown {
    value: f64,
    /// One step of its last digit.
    step: f64,
}

pub(crate) struct Plan {
    link: ModbusLink,
    shown: Shown,
    spans: Vec<(Table, RangeInclusive<u16>)>,
    earlier: Vec<Way>,
}

impl Plan {
    pub fn new(
        request: &ValueSearch,
        draft: &MachineDraft,
        link: ModbusLink,
        earlier: Vec<ValueHit>,
    ) -> Result<Self, CommissionError> {
        let shown = Shown::parse(&request.shown)?;
        if request.narrow == Some(true) {
            if earlier.is_empty() {
                return refuse("There are no earlier hits to narrow down. Search for the value first.");
            }
            return Ok(Self { link, shown, spans: Vec::new(), earlier: earlier.iter().map(|hit| hit.way).collect() });
        } else if request.table.is_some_and(Table::holds_bits) {
            return refuse("Coils and discrete inputs hold no numbers. Search the holding or input registers.");
        } else if request.from.zip(request.to).is_some_and(|(from, to)| from > to) {
            return refuse("The first address is above the last. Swap them.");
        }
        let mut near = Vec::new();
        if let (None, None, Ok(profile)) = (request.from, request.to, draft.profile.check()) {
            near.extend(profile.tags.iter().filter_map(|tag| match tag.origin {
                Origin::Modbus(at) if !at.table.holds_bits() => Some(
                    at.start.saturating_sub(AROUND_TAGS)
                        ..=at.start.saturating_add(at.count).saturating_add(AROUND_TAGS),
                ),
                _ => None,
            }));
        }
        near.sort_by_key(|span| *span.start());
        near.dedup_by(|next, span| {
            let touches = next.start() <= span.end();
            if touches {
                *span = *span.start()..=*next.end().max(span.end());
            }
            touches
        });
        if near.is_empty() {
            let from = request.from.unwrap_or(0);
            near.push(from..=request.to.unwrap_or(from.saturating_add(DEFAULT_SPAN)));
        }
        let tables = TABLES.into_iter().filter(|&table| request.table.is_none_or(|wanted| wanted == table));
        let spans = tables.flat_map(|table| near.iter().map(move |span| (table, span.clone()))).collect();
        Ok(Self { link, shown, spans, earlier: Vec::new() })
    }
}

impl Shown {
    /// A lone comma is a decimal comma, and a unit may follow.
    fn parse(written: &str) -> Result<Self, CommissionError> {
        let text = written.trim().replace('−', "-");
        let digits = text.split(|c: char| !c.is_ascii_digit() && !"+-.,".contains(c)).next().unwrap_or_default();
        let is_grouped = text[digits.len()..].trim_start().starts_with(|c: char| c.is_ascii_digit() || c == '\'');
        let digits = digits.replace(',', ".");
        match digits.parse::<f64>() {
            Ok(0.0) => refuse("Zero is in too many registers to tell them apart. Pick a value that is not zero."),
            Ok(value) if value.is_finite() && !is_grouped => {
                let decimals = digits.split_once('.').map_or(0, |(_, decimals)| decimals.len());
                Ok(Self { value, step: 10f64.powi(-(decimals.min(20) as i32)) })
            }
            _ => {
                refuse(format!("{} is not a number; write it as 1234.5, with no thousands separator", quoted(written)))
            }
        }
    }
}

impl Way {
    fn width(self) -> u16 {
        self.data_type.bytes() as u16 / 2
    }

    fn hit(self, words: &[u16], shown: Shown) -> Option<ValueHit> {
        let raw = self.data_type.number(register_cell(self.data_type, self.order, words));
        // A display may round or cut off, and a live value moves a little.
        let distance = (raw.as_f64() * self.scale - shown.value).abs() / shown.step;
        let is_too_coarse = !self.data_type.is_float() && self.scale > shown.step * 1.001 && distance > 1e-6;
        if distance.is_nan() || distance > 1.001 || is_too_coarse || raw.as_f64() == 0.0 {
            return None;
        }
        let value = Scaling::new(self.scale, 0.0).map_or(raw, |scaling| scaling.apply(raw));
        let scale = Some(self.scale).filter(|&scale| scale != 1.0);
        let mut label = format!("{} {}, {}", self.table.name(), self.start, self.data_type);
        if self.width() > 1 || self.order.swaps_bytes() {
            label = format!("{label}, {}", describe_order(self.order));
        }
        label.extend(scale.map(|scale| format!(", × {scale}")));
        let tag = WrittenTag {
            table: Some(self.table),
            addr: Some(u64::from(self.start).into()),
            data_type: Some(self.data_type),
            byte_order: Some(self.order),
            scale,
            ..WrittenTag::default()
        };
        // A display rounds a float, so within half a step no float is nearer than another.
        let miss = if self.data_type.is_float() { (distance - 0.5).max(0.0) } else { distance };
        let way = Self { cost: self.cost + 4.0 * miss, ..self };
        Some(ValueHit { tag, value: value.to_string(), raw: hex(words), label, way })
    }
}

pub(crate) async fn run(drivers: Drivers, plan: Plan, progress: Progress<ValueHits>) -> Result<(), String> {
    let mut probe = ModbusProbe::visit(&drivers, plan.link.clone());
    progress.expect(plan.earlier.len() + plan.spans.iter().map(|(_, span)| span.clone().count()).sum::<usize>());
    for &way in &plan.earlier {
        confirm(&mut probe, way, plan.shown, &progress).await?;
        progress.advance(1);
    }
    let (mut given, mut silence) = (0, None);
    for (table, span) in &plan.spans {
        let mut registers = BTreeMap::new();
        let block = usize::from(probe.link.max_registers.max(2) & !1);
        // From an even address, since a device of floats refuses to split one.
        for start in (*span.start() & !1..=*span.end()).step_by(block) {
            let count = (usize::from(*span.end() - start) + 1).min(block) as u16;
            progress.doing(format!("Searching {} {start}–{}", table.name(), start + (count - 1)));
            let failure = read_block(&mut probe, *table, start, count, &mut registers).await?;
            // A value may have begun in the block before.
            let ends_here = |way: &Way| u32::from(way.start) + u32::from(way.width()) > u32::from(start);
            let starts = start.saturating_sub(3)..=start + (count - 1);
            for way in ways(*table, starts, &registers, plan.shown).into_iter().filter(ends_here).take(MOST_HITS) {
                confirm(&mut probe, way, plan.shown, &progress).await?;
            }
            progress.advance(count.into());
            match failure {
                Some(ProbeFailure::Refused(NO_SUCH_FUNCTION)) => break,
                Some(ProbeFailure::Refused(_)) | None => {}
                Some(failure) => silence = Some(failure),
            }
        }
        given += registers.len();
    }
    if let Some(failure) = silence.as_ref().filter(|_| given == 0) {
        return Err(failure.explain(&probe.link));
    }
    progress.update(|result| {
        result.notes.extend(
            silence.map(|_| "The device left some reads unanswered, so those addresses were not searched.".into()),
        );
        result.notes.extend(match result.hits.len() {
            0 if plan.earlier.is_empty() => Some(format!(
                "None of the {given} registers that the device gave holds that value. Search other addresses, or try a \
                 steadier value. The display may also convert its unit."
            )),
            0 => Some("None of the earlier hits holds that value now. Search afresh.".into()),
            1 => None,
            _ => Some("To tell these apart, wait for the value to change, or change it, and narrow them down.".into()),
        });
    });
    Ok(())
}

/// Adds what the device gives. A block that it refuses is gone through in pairs, and then singly.
async fn read_block(
    probe: &mut ModbusProbe,
    table: Table,
    start: u16,
    count: u16,
    registers: &mut BTreeMap<u16, u16>,
) -> Result<Option<ProbeFailure>, String> {
    const MOST_SILENCES: usize = 2;
    let (mut reads, mut silences, mut unanswered) = (vec![(start, count)], 0, None);
    while let Some((start, count)) = reads.pop() {
        match probe.read(table, start, count).await {
            Ok(words) => registers.extend((start..=u16::MAX).zip(words)),
            Err(ProbeFailure::Unreachable(reason)) => return Err(reason),
            Err(failure @ ProbeFailure::Refused(NO_SUCH_FUNCTION)) => return Ok(Some(failure)),
            Err(failure) => {
                let size = if count > 2 { 2 } else { 1 };
                let pieces = (0..count).step_by(size.into()).map(|at| (start + at, size.min(count - at)));
                reads.extend(pieces.rev().filter(|_| count > 1));
                if !matches!(failure, ProbeFailure::Refused(_)) {
                    silences += 1;
                    unanswered = Some(failure).filter(|_| count == 1 || silences > MOST_SILENCES).or(unanswered);
                }
                if silences > MOST_SILENCES {
                    break;
                }
            }
        }
    }
    Ok(unanswered)
}

/// Those that give the value, likeliest first.
fn ways(table: Table, starts: RangeInclusive<u16>, registers: &BTreeMap<u16, u16>, shown: Shown) -> Vec<Way> {
    let mut found = Vec::new();
    for (start, (data_type, type_cost)) in starts.flat_map(|start| TYPES.map(|data_type| (start, data_type))) {
        let width = data_type.bytes() as u16 / 2;
        let words: Option<Vec<_>> = (0..width).map(|at| registers.get(&start.checked_add(at)?).copied()).collect();
        let Some(words) = words else { continue };
        let scales = if data_type.is_float() { &FLOAT_SCALES[..] } else { &WHOLE_SCALES };
        for (order, order_cost) in ORDERS.into_iter().filter(|(order, _)| width > 1 || !order.swaps_words()) {
            // Below this, the signed type has already said the same.
            if data_type == DataType::UInt16 && register_cell(data_type, order, &words) < 0x8000 {
                continue;
            }
            let misaligned = if width > 1 && start % 2 == 1 { 0.5 } else { 0.0 };
            for &(scale, scale_cost) in scales {
                let way = Way {
                    table,
                    start,
                    data_type,
                    order,
                    scale,
                    cost: type_cost + order_cost + scale_cost + misaligned,
                };
                found.extend(way.hit(&words, shown).map(|hit| (hit.way.cost, way)));
            }
        }
    }
    found.sort_by(|a, b| a.0.total_cmp(&b.0));
    found.into_iter().map(|(_, way)| way).collect()
}

/// A hit counts only if it holds when read by itself: some devices shift the values of a read that spans a hole.
async fn confirm(
    probe: &mut ModbusProbe,
    way: Way,
    shown: Shown,
    progress: &Progress<ValueHits>,
) -> Result<(), String> {
    let hit = match probe.read(way.table, way.start, way.width()).await {
        Ok(words) => way.hit(&words, shown),
        Err(ProbeFailure::Unreachable(reason)) => return Err(reason),
        Err(_) => None,
    };
    progress.update(|result| {
        result.hits.extend(hit);
        result.hits.sort_by(|a, b| a.way.cost.total_cmp(&b.way.cost));
        result.hits.truncate(MOST_HITS);
    });
    Ok(())
}
