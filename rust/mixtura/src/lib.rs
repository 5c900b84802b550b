//! Finite mixture models: how many populations are in the data, what they are, and how sure you can be.

mod error;
mod runtime;

mod math;

mod family;

mod mixture;

mod criterion;

mod data;

mod em;

pub mod rebmix;

mod search;

#[cfg(feature = "benchmarks")]
#[doc(hidden)]
pub mod benchmarks;

pub mod infer;

pub mod cluster;

pub mod stream;

pub use criterion::Criterion;
pub use data::{Data, Missing, Survival};
pub use em::Covariance;
pub use error::{Error, Result};
pub use family::exports::*;
pub use mixture::exports::*;
pub use runtime::{Monitor, run_on_threads};
pub use search::exports::*;
