//! Finite abstractions of disturbed ODE systems that observe regions between samples.
