//! Moves a draft's addresses by one, and changes its byte order.

use floorwatch_model::{ByteOrder, Origin};

use super::Subject;
use crate::draft::{each_tag, shifted};
use crate::error::refuse;
use crate::{CommissionError, MachineDraft};

/// The stated or assumed base, if any address goes by it.
pub(super) fn base(draft: &MachineDraft) -> Option<u8> {
    let (mut profile, mut matters) = (draft.profile.clone(), false);
    profile.state_assumptions();
    each_tag(&mut profile.tags, &mut |tag| matters |= tag.addr.is_some() && tag.table.is_none());
    profile.address_base.filter(|_| matters)
}

pub(super) fn byte_order(draft: &MachineDraft) -> ByteOrder {
    draft.device.byte_order.or(draft.profile.byte_order).unwrap_or(ByteOrder::Abcd)
}

/// A base has one alternative. Wire addresses may have been copied from a manual that counts from 1, or corrected
/// for one that does not.
pub(super) fn possible(subject: &Subject) -> Vec<i8> {
    let stays_in_range = |shift: &i8| {
        subject.device.profile.tags.iter().all(|tag| match &tag.origin {
            Origin::Modbus(address) => address
                .start
                .checked_add_signed((*shift).into())
                .is_some_and(|start| start.checked_add(address.count - 1).is_some()),
            _ => true,
        })
    };
    let shifts: &[i8] = match base(&subject.draft) {
        _ if !subject.allows_unlisted_reads() => &[0],
        Some(0) => &[0, -1],
        Some(_) => &[0, 1],
        None => &[0, -1, 1],
    };
    shifts.iter().copied().filter(stays_in_range).collect()
}

/// The draft as a [`super::Candidate`] reads it. Tags that state their own byte order keep it.
pub fn apply_candidate(mut draft: MachineDraft, shift: i8, order: ByteOrder) -> Result<MachineDraft, CommissionError> {
    let (base, mut fits) = (base(&draft), true);
    if shift != 0 {
        draft.profile.state_assumptions();
        if let Some(base) = base {
            draft.profile.address_base = base.checked_sub_signed(shift).filter(|&base| base <= 1);
            fits = draft.profile.address_base.is_some();
        }
        each_tag(&mut draft.profile.tags, &mut |tag| {
            if let (Some(addr), Some(_)) = (&tag.addr, tag.table) {
                tag.addr = shifted(addr, shift);
                fits &= tag.addr.is_some();
            }
        });
    }
    if !fits {
        return refuse("The addresses cannot be moved that way. They have changed since the check, so run it again.");
    }
    // Byte order is often a setting of the one machine, so a saved profile need not change for it.
    if shift == 0 && draft.based_on.is_some() {
        draft.device.byte_order = Some(order).filter(|&order| Some(order) != draft.profile.byte_order);
    } else {
        (draft.profile.byte_order, draft.device.byte_order) = (Some(order), None);
    }
    Ok(draft)
}
