//! Register maps and tag lists, turned into profiles.
