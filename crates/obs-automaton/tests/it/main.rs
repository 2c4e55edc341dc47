//! Tests of the public interface.

mod compact;
mod formats;
mod language;
mod limits;
mod paper;
mod signals;
mod support;
