//! Tests of the public interface.

mod language;
mod paper;
mod support;
