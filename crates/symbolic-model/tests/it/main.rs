//! Symbolic models against closed forms and simulated runs.

mod labelled;
mod simulation;
mod steps;
mod table;
