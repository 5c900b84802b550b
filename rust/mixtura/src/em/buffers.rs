//! The numbers that a run of EM works on, in memory that later runs use again.

use std::cell::RefCell;

use super::m_step::Workspace;
use super::quasi_newton::{History, LANES, Slopes};
use super::{Problem, Statistics, Wanted};
use crate::family::Link;

/// A thread keeps this many sets of buffers: enough for the runners of a race.
const KEPT: usize = 16;

/// For a model of more numbers, allocation is nothing beside the steps.
const LARGEST_KEPT: usize = 64;

thread_local! {
    #[expect(clippy::vec_box, reason = "runs pass them about, and a box is quicker to move")]
    static SPARE: RefCell<Vec<Box<Buffers>>> = const { RefCell::new(Vec::new()) };
}

#[derive(Default)]
pub(super) struct Buffers {
    pub here: Point,
    pub trial: Point,
    pub direction: Vec<f64>,
    pub statistics: Statistics,
    pub work: Workspace,
    /// They depend on where the components lie. Holding them for a run keeps it monotone.
    pub floors: Vec<f64>,
    pub links: Vec<Link>,
    pub history: History,
}

impl Buffers {
    /// With both points at `model`, and nothing known about it, for data of total weight `mass`.
    pub fn at(problem: &Problem, model: &[f64], mass: f64) -> Box<Self> {
        let layout = &problem.layout;
        let mut buffers = SPARE.with_borrow_mut(Vec::pop).unwrap_or_default();
        problem.write_floors(model, mass, &mut buffers.floors);
        problem.write_links(layout.k(model), &mut buffers.links);
        buffers.history.clear();
        buffers.here.reset(model);
        buffers.trial.reset(model);
        fill_zeros(&mut buffers.direction, model.len().next_multiple_of(LANES));
        fill_zeros(&mut buffers.statistics.sums, layout.k(model) * layout.sums_stride());
        buffers.statistics.wanted = Wanted::Sums;
        buffers
    }

    /// Leaves the memory to this thread's next run.
    pub fn release(self: Box<Self>) {
        if self.here.model.len() <= LARGEST_KEPT {
            SPARE.with_borrow_mut(|spare| {
                if spare.len() < KEPT {
                    spare.push(self);
                }
            });
        }
    }
}

fn fill_zeros(values: &mut Vec<f64>, len: usize) {
    values.clear();
    values.resize(len, 0.0);
}

/// A model with what one E-step says about it.
#[derive(Default)]
pub(super) struct Point {
    pub model: Vec<f64>,
    pub loglik: f64,
    /// The other [`Parts`], each padded, in one allocation.
    rest: Vec<f64>,
}

pub(super) struct Parts<'a> {
    pub model: &'a mut [f64],
    pub free: &'a mut [f64],
    /// For a unit of mass.
    pub gradient: &'a mut [f64],
    pub em_step: &'a mut [f64],
    pub em_model: &'a mut [f64],
}

impl Point {
    fn reset(&mut self, model: &[f64]) {
        model.clone_into(&mut self.model);
        self.loglik = f64::NEG_INFINITY;
        fill_zeros(&mut self.rest, 4 * model.len().next_multiple_of(LANES));
    }

    #[inline(always)]
    pub fn slopes(&self) -> Slopes<'_> {
        let len = self.rest.len() / 4;
        [&self.rest[..len], &self.rest[len..][..len], &self.rest[2 * len..][..len]]
    }

    #[inline(always)]
    pub fn parts(&mut self) -> Parts<'_> {
        let (size, len) = (self.model.len(), self.rest.len() / 4);
        let (free, rest) = self.rest.split_at_mut(len);
        let (gradient, rest) = rest.split_at_mut(len);
        let (em_step, em_model) = rest.split_at_mut(len);
        Parts { model: &mut self.model, free, gradient, em_step, em_model: &mut em_model[..size] }
    }
}
