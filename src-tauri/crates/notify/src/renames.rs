//! Which routes an edit has renamed.

use floorwatch_model::NotifyRoute;

/// Each old name with its new one. A new name is either free, or is itself renamed, so no queue is overwritten.
pub(crate) fn renames(before: &[NotifyRoute], after: &[&NotifyRoute]) -> Vec<(String, String)> {
    let stays = |old: &NotifyRoute, new: &NotifyRoute| old.name == new.name && old.target == new.target;
    let mut left: Vec<_> = before.iter().filter(|old| !after.iter().any(|new| stays(old, new))).collect();
    let mut renames = Vec::new();
    for new in after.iter().filter(|new| !before.iter().any(|old| stays(old, new))) {
        // Where the old name is still in use, only an exact copy shows a rename rather than a change of recipient.
        let is_same = |old: &mut &NotifyRoute| {
            if after.iter().any(|route| route.name == old.name) {
                NotifyRoute { name: new.name.clone(), ..old.clone() } == **new
            } else {
                old.target == new.target
            }
        };
        renames.extend(left.extract_if(.., is_same).next().map(|old| (old.name.clone(), new.name.clone())));
    }
    while let Some(blocked) = renames
        .iter()
        .position(|(_, to)| before.iter().any(|old| old.name == *to) && renames.iter().all(|(from, _)| from != to))
    {
        renames.remove(blocked);
    }
    renames
}
