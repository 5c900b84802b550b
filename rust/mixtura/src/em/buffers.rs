//! The numbers that a run of EM works on, in memory that later runs use again.

use super::borrowing::Loans;
use super::coordinates::{Links, Padded};
use super::m_step::Workspace;
use super::quasi_newton::{History, Slopes};
use super::{Problem, Statistics, Wanted};
use crate::family::Link;
use crate::math::pool::{self, Pool};

/// For a model of more numbers, allocation is nothing beside the steps.
const LARGEST_KEPT: usize = 64;

// Enough for the runners of a race.
thread_local!(static SPARE: Pool<Box<Buffers>> = const { Pool::new(16) });

/// A model with what one E-step says about it.
#[derive(Default)]
pub(super) struct Point {
    pub model: Padded,
    pub loglik: f64,
    /// What a prior adds to that in the objective.
    pub of_prior: f64,
    pub em_model: Padded,
    /// The slope towards `em_model`, for a unit of mass.
    pub em_slope: f64,
    pub slopes: Slopes,
}

#[derive(Default)]
pub(super) struct Buffers {
    pub here: Box<Point>,
    pub trial: Box<Point>,
    pub statistics: Statistics,
    pub work: Workspace,
    /// They depend on where the components lie. Holding them for a run keeps it monotone.
    pub floors: Vec<f64>,
    /// What the components borrow at `here`.
    pub loans: Loans,
    pub history: History,
    pub direction: Padded,
    pub spare: Padded,
    pub links: Links,
    each_link: Vec<Link>,
}

impl Buffers {
    /// With both points at `model`, and nothing known about it, for data of total weight `mass`.
    pub fn at(problem: &Problem, model: &[f64], mass: f64) -> Box<Self> {
        let k = problem.layout.k(model);
        let mut buffers = pool::take(&SPARE);
        let Self { here, trial, statistics, floors, history, direction, each_link, links, .. } =
            &mut *buffers;
        problem.write_floors(model, mass, floors);
        problem.write_links(k, each_link);
        links.set(each_link);
        history.clear();
        for point in [here, trial] {
            let Slopes { free, gradient, em_step } = &mut point.slopes;
            for part in [&mut point.model, &mut point.em_model, free, &mut *gradient, em_step] {
                part.resize(model.len());
            }
            // A family with fewer parameters than its neighbours leaves some of it unwritten.
            gradient.fill(0.0);
            point.model.copy_from_slice(model);
            (point.loglik, point.of_prior) = (f64::NEG_INFINITY, 0.0);
        }
        direction.resize(model.len());
        statistics.sums.resize(k * problem.layout.sums_stride(), 0.0);
        statistics.wanted = Wanted::Sums;
        buffers.spare.resize(model.len());
        buffers.loans.1 = None;
        buffers
    }

    /// Leaves the memory to this thread's next run.
    pub fn release(self: Box<Self>) {
        if self.here.model.len() <= LARGEST_KEPT {
            pool::give(&SPARE, self);
        }
    }
}
