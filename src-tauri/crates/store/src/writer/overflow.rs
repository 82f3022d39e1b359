//! Keeps each consumer within its share of the disk, and counts what that costs it.

use crate::ledger::Account;
use crate::reader::{Item, LogReader};
use crate::shared::Shared;
use crate::{Lane, StoreError};

/// History that has stopped taking groups must not fill the disk.
const HISTORY_LAG_BYTES: u64 = 4 << 30;
const STEP_BYTES: u64 = 256 * 1024;
/// A buffer that was made much smaller is cut down over several commits, so that none of them is late.
const STEPS_PER_COMMIT: usize = 32;

pub(super) fn enforce_limits(shared: &Shared, reader: &mut LogReader) -> Result<(), StoreError> {
    for step in 0..STEPS_PER_COMMIT {
        if !drop_from_a_queue(shared, reader)? && !drop_from_history(shared, reader)? {
            if step > 0 {
                shared.commit_lazily();
            }
            return Ok(());
        }
    }
    shared.commit_now();
    Ok(())
}

/// The lane that gives way, and by how many bytes. Urgent groups outlive routine ones, up to half of the buffer.
fn excess(account: &Account, heads: [u64; 3]) -> Option<(Lane, u64)> {
    let [routine, urgent, events] = Lane::ALL.map(|lane| account.lane_bytes(lane, heads));
    let excess = (routine + urgent + events).checked_sub(account.capacity_bytes).filter(|&excess| excess > 0)?;
    Some(match (routine, urgent) {
        (0, 0) => (Lane::Events, excess),
        (0, _) => (Lane::Urgent, excess),
        _ if urgent > account.capacity_bytes / 2 => (Lane::Urgent, excess.min(urgent - account.capacity_bytes / 2)),
        _ => (Lane::Routine, excess),
    })
}

fn drop_from_a_queue(shared: &Shared, reader: &mut LogReader) -> Result<bool, StoreError> {
    let state = shared.state.lock();
    let overfull = state.ledger.accounts.iter().find_map(|(&id, account)| {
        excess(account, state.ledger.heads).map(|(lane, bytes)| (id, lane, account.lanes[lane as usize].floor, bytes))
    });
    drop(state);
    let Some((id, lane, floor, bytes)) = overfull else { return Ok(false) };
    let entries = reader.read(shared, lane, floor, bytes.min(STEP_BYTES) as usize)?;
    let ledger = &mut shared.state.lock().ledger;
    let Some(account) = ledger.accounts.get_mut(&id) else { return Ok(true) };
    for entry in entries {
        let cursor = &mut account.lanes[lane as usize];
        if entry.end <= cursor.floor {
            continue;
        }
        cursor.oldest_ts_ms = entry.ts_ms.or(cursor.oldest_ts_ms);
        if excess(account, ledger.heads).is_none_or(|(victim, _)| victim != lane) {
            break;
        }
        if matches!(entry.item, Item::Damaged) {
            account.write_off_damage(lane, entry.end, entry.owed);
        } else if entry.device(lane).is_some_and(|device| !account.lanes[lane as usize].is_settled(device, entry.end)) {
            account.write_off(lane, entry.owed, entry.ts_ms);
        }
        account.lanes[lane as usize].floor = entry.end;
    }
    Ok(true)
}

fn drop_from_history(shared: &Shared, reader: &mut LogReader) -> Result<bool, StoreError> {
    let state = shared.state.lock();
    let lagging = state.ledger.history.filter(|&floor| state.ledger.heads[0].saturating_sub(floor) > HISTORY_LAG_BYTES);
    drop(state);
    let Some(floor) = lagging else { return Ok(false) };
    let entries = reader.read(shared, Lane::Routine, floor, STEP_BYTES as usize)?;
    let ledger = &mut shared.state.lock().ledger;
    for entry in entries {
        if let Some(floor) = ledger.history.as_mut().filter(|floor| **floor < entry.end) {
            *floor = entry.end;
            ledger.history_lost_values +=
                if let Item::Group(group) = entry.item { group.readings.count().into() } else { entry.owed };
        }
    }
    Ok(true)
}
