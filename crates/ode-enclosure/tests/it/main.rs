//! Tests of the public interface.

mod flow;
mod interval;
mod simulate;
mod tape;
