//! Windows access lists, in their text form (SDDL): `D:`, flags, and `(kind;flags;rights;;;who)` for each entry.

/// Everyone, Authenticated Users, Users, Interactive, Guests and Domain Users.
const CROWDS: [&str; 6] = ["WD", "AU", "BU", "IU", "BG", "DU"];
/// All or read, for files and in general; and the bit for reading data, which the text form calls `CC`.
const READING: [&str; 5] = ["FA", "FR", "GA", "GR", "CC"];
const READING_BITS: u32 = 0x9000_0001;

/// For `user`, the system and administrators, with nothing inherited from the folder.
pub fn private(user: &str) -> String {
    format!("D:P(A;;FA;;;{user})(A;;FA;;;SY)(A;;FA;;;BA)")
}

/// Single accounts do not count, since whoever added one meant it.
pub fn lets_a_crowd_read(list: &str) -> bool {
    list.split(['(', ')']).any(|entry| match entry.split(';').collect::<Vec<_>>()[..] {
        ["A", _, rights, _, _, who] => CROWDS.contains(&who) && include_reading(rights),
        _ => false,
    })
}

fn include_reading(rights: &str) -> bool {
    match rights.strip_prefix("0x") {
        Some(hex) => u32::from_str_radix(hex, 16).is_ok_and(|bits| bits & READING_BITS != 0),
        None => rights.as_bytes().chunks(2).any(|right| READING.iter().any(|known| known.as_bytes() == right)),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_users_own_folder_is_private_and_the_shared_ones_are_not() {
        let user = "S-1-5-21-1-2-3-1001";
        let in_profile = format!("D:(A;ID;FA;;;SY)(A;ID;FA;;;BA)(A;ID;FA;;;{user})");
        let in_program_data = "D:AI(A;ID;FA;;;SY)(A;ID;FA;;;BA)(A;ID;0x1200a9;;;BU)";
        for list in [&private(user), &in_profile, "D:(D;;FA;;;WD)", "D:(A;;0x100116;;;BU)", "D:(A;;RCCR;;;AU)"] {
            assert!(!lets_a_crowd_read(list), "{list}");
        }
        for list in [in_program_data, "D:(A;ID;0x1301bf;;;AU)", "D:P(A;;FR;;;WD)", "D:(A;;GXGR;;;IU)"] {
            assert!(lets_a_crowd_read(list), "{list}");
        }
    }
}
