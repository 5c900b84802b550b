//! Data that do not fit in memory, or on one machine.
//!
//! One pass gathers a [`Sketch`], the usual search runs on it, and the winner is polished by a few
//! exact passes, each of which answers a [`Query`] with [`Sums`]. Sketches merge and sums add up,
//! so parts of the data can be read anywhere. [`fit`] does it all for one sequence of batches.

mod batches;
mod census;
mod coherence;
mod compress;
mod envelope;
mod fitting;
mod pass;
mod reduced;
mod referee;
mod reservoir;
mod search;
mod serial;
mod sketch;
mod stored;
#[cfg(test)]
mod tests;

pub use batches::{Visit, fit};
pub use fitting::Accuracy;
pub use pass::{Pass, Query, Sums};
pub use sketch::Sketch;
