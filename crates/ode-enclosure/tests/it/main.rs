//! Tests of the public interface.

mod simulate;
