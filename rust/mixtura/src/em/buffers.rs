//! The numbers that a run of EM works on, in memory that later runs use again, and the vector
//! arithmetic of a step.

use std::cell::RefCell;

use super::coordinates::{Links, Padded};
use super::m_step::Workspace;
use super::quasi_newton::{History, Slopes};
use super::{Problem, Statistics, Wanted};
use crate::family::Link;
use crate::math::simd::{InstructionSet, Lanes, splat, vectorised};

/// A thread keeps this many sets of buffers: enough for the runners of a race.
const KEPT: usize = 16;

/// For a model of more numbers, allocation is nothing beside the steps.
const LARGEST_KEPT: usize = 64;

thread_local! {
    #[expect(clippy::vec_box, reason = "runs pass them about, and a box is quicker to move")]
    static SPARE: RefCell<Vec<Box<Buffers>>> = const { RefCell::new(Vec::new()) };
}

/// A model with what one E-step says about it.
#[derive(Default)]
pub(super) struct Point {
    pub model: Padded,
    pub loglik: f64,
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
    pub history: History,
    direction: Padded,
    spare: Padded,
    each_link: Vec<Link>,
    links: Links,
}

impl Buffers {
    /// With both points at `model`, and nothing known about it, for data of total weight `mass`.
    pub fn at(problem: &Problem, model: &[f64], mass: f64) -> Box<Self> {
        let k = problem.layout.k(model);
        let mut buffers = SPARE.with_borrow_mut(Vec::pop).unwrap_or_default();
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
            point.loglik = f64::NEG_INFINITY;
        }
        direction.resize(model.len());
        statistics.sums.resize(k * problem.layout.sums_stride(), 0.0);
        statistics.wanted = Wanted::Sums;
        buffers.spare.resize(model.len());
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

    /// Makes the EM step the direction, and its end the trial's model.
    pub fn aim_by_em(&mut self) {
        self.direction.whole_mut().copy_from_slice(self.here.slopes.em_step.whole());
        self.trial.model.whole_mut().copy_from_slice(self.here.em_model.whole());
    }

    /// Makes the quasi-Newton step the direction, and moves the trial's model along it by at most
    /// `stretch`. Returns how far.
    pub fn aim_accelerated(&mut self, stretch: f64) -> f64 {
        vectorised!(InstructionSet::current(), |simd| {
            let Self { here, direction, spare, links, history, .. } = self;
            history.accelerate(simd, &here.slopes, spare, direction);
            // No weight or scale changes by more than a factor of e, unless EM's own step does.
            let (mut of_em, mut reach) = (splat(simd, 1.0), splat(simd, 0.0));
            for i in direction.vectors(simd) {
                of_em = links.reach(i, here.slopes.em_step.load(simd, i)).max(of_em);
                reach = links.reach(i, direction.load(simd, i)).max(reach);
            }
            let length = stretch.min(of_em.greatest() / reach.greatest());
            self.move_with(simd, length);
            length
        })
    }

    /// Puts the trial's model `length` along the direction, perhaps beyond the constraints.
    pub fn move_trial(&mut self, length: f64) {
        vectorised!(InstructionSet::current(), |simd| self.move_with(simd, length));
    }

    #[inline(always)]
    fn move_with<S: Lanes>(&mut self, simd: S, length: f64) {
        let Self { here, trial, direction, links, .. } = self;
        for i in direction.vectors(simd) {
            let step = links.without_edges(i, direction.load(simd, i) * length);
            trial.model.store(i, links.value(i, here.slopes.free.load(simd, i) + step));
        }
    }

    /// Finds the free coordinates of the trial's model, from which its M-step will also start.
    /// Returns the slope towards it, for a unit of mass.
    pub fn locate_trial(&mut self) -> f64 {
        vectorised!(InstructionSet::current(), |simd| {
            let (here, trial, mut slope) = (&self.here.slopes, &mut *self.trial, splat(simd, 0.0));
            for i in trial.model.vectors(simd) {
                let model = trial.model.load(simd, i);
                let free = self.links.free(i, model);
                trial.em_model.store(i, model);
                trial.slopes.free.store(i, free);
                slope = here.gradient.load(simd, i).mul_add(free - here.free.load(simd, i), slope);
            }
            slope.sum()
        })
    }

    /// Moves on to the trial, once its M-step is taken and its gradient for all the `mass` written.
    /// Returns whether the step was remembered, if it `is_step` and not a start.
    pub fn accept_trial(&mut self, mass: f64, is_step: bool) -> bool {
        std::mem::swap(&mut self.here, &mut self.trial);
        vectorised!(InstructionSet::current(), |simd| {
            let Point { em_model, em_slope, slopes, .. } = &mut *self.here;
            let mut slope = splat(simd, 0.0);
            for i in em_model.vectors(simd) {
                let whole = slopes.gradient.load(simd, i);
                let gradient = whole.max(-whole).if_below(f64::INFINITY, whole * (1.0 / mass), 0.0);
                let step = self.links.free(i, em_model.load(simd, i)) - slopes.free.load(simd, i);
                slopes.gradient.store(i, gradient);
                slopes.em_step.store(i, step);
                slope = gradient.mul_add(step, slope);
            }
            *em_slope = slope.sum();
            is_step && self.history.record(simd, &self.trial.slopes, slopes)
        })
    }
}
