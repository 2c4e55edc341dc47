//! Dense linear algebra.
//!
//! A [`Matrix`] and its factorisations are plain floating point, and only propose. An
//! [`IntervalMatrix`] encloses: each result holds the exact one for all matrices in the operands.

mod enclosed;
mod factor;
mod matrix;
mod product;
#[cfg(test)]
mod tests;

pub use enclosed::{IntervalMatrix, TINY, above, rounding};
pub use factor::{Lu, cholesky, discrete_lyapunov, least_eigenvalue, lyapunov, qr};
pub use matrix::Matrix;
pub use product::{add_scaled, dot, dot_abs};
