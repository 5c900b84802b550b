//! REBMIX: rough and enhanced estimation, then a Bayes step (Nagode 2015 and 2018).
//!
//! The rows become cells with an empirical density. A pass peels one component after another off
//! the highest mode that is left, and passes repeat with a falling tolerance, for each number of
//! bins. Equation numbers are those of the 2015 paper unless the year is given.

mod bayes;
mod bins;
mod cells;
mod correlated;
mod extract;
mod frame;
mod grouping;
mod histogram;
mod independent;
mod line;
mod neighbours;
mod outlying;

mod rough;
mod sample;
mod score;
mod settings;
mod solve;
mod tree;

#[cfg(test)]
mod tests;

pub use bins::Bins;
pub use cells::EmpiricalDensity;
pub use settings::{Preprocessing, Restraints, Settings, Variant};
pub use solve::Solution;
#[cfg(feature = "benchmarks")]
pub(crate) use solve::time_passes;
pub(crate) use solve::{Input, best, empirical_density, solutions};
