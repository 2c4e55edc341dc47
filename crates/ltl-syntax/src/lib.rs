//! Parse, print and normalise Next-free LTL formulas.
