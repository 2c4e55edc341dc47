//! Prove LTL properties of disturbed nonlinear ODE systems, for all time and between samples.

fn main() {}
