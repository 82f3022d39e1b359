//! The Floorwatch gateway with no window, and the commissioning tools.

fn main() {}
