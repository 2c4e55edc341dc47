//! The drone of this crate, against the paper and the model file.

mod verification;
