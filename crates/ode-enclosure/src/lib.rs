//! Interval arithmetic, validated flows and simulation for disturbed ODEs.
