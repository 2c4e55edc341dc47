//! Development tasks: paper-table, bench, cross-check and soak.

fn main() {}
