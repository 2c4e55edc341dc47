//! Verdicts against known answers.

mod paper_method;
mod sound_method;
mod transition_systems;
