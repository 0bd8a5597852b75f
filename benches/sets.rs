//! Gap against time for synchronized sets.

fn main() {}
