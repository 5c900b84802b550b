//! Uncertainty, and the number of components.
//!
//! [`intervals`] and [`bootstrap`] say how well a fit's parameters are known. [`lrt`] tests one
//! number of components against another, and [`order`] estimates that number.
//!
//! Replicates run in parallel with a random stream each, so a seed gives the same result on any
//! number of threads.

mod align;
mod bootstrap;
mod draw;
mod estimate;
mod information;
mod lrt;
mod order;
mod refit;
mod replicates;
mod summary;

pub use bootstrap::{Band, Bootstrap, BootstrapSettings, Resampling, SizeSummary, bootstrap};
pub use estimate::Estimate;
pub use information::{Intervals, intervals};
pub use lrt::{Lrt, LrtSettings, lrt};
pub use order::{
    Bandwidth, Method, MomentFunction, Moments, Order, OrderSettings, Rule, Step, Threshold, order,
};
pub use refit::Fitted;
