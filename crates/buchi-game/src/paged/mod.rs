//! Büchi games on a sparse part of a huge grid, solved 64 cells at a time. Internal to azen.
//!
//! Cells are numbered, and 64 consecutive ones make a *page*, so a set of them is one word. The
//! steps that cells of a page have in common are stored once, as a [`Piece`]. A vertex is a cell
//! and a mode of an automaton, the [`Rules`], which reads the labels of the steps.
//!
//! Each page has one of the [`Peers`] as its *owner*, which alone has its steps. Another process
//! whose steps land in it is a *reader*, and is told when its cells are won or lost. Each round of a
//! fixed point reads the sets of the round before, so the result does not depend on how the pages
//! are shared out among processes and threads.

mod graph;
mod link;
mod moves;
mod peers;
mod rules;
mod solve;

pub use graph::{Owners, PAGE, PagedGraph, Piece, Run, bits};
pub use moves::Ranked;
pub use peers::{Letter, MAX_PEERS, Network, Peers, letters_of};
pub use rules::{Choice, Rules};
pub use solve::Won;
