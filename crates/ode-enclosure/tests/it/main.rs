//! Tests of the public interface.

mod interval;
mod simulate;
mod tape;
