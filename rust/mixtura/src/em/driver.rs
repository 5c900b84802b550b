//! EM, accelerated, and safeguarded so that the likelihood never falls.

use super::buffers::{Buffers, Point};
use super::quasi_newton::History;
use super::{Problem, Source, Wanted};
use crate::error::Result;
use crate::math::linear::add_scaled;
use crate::tuning::driver::{CALM_STEPS, LARGE, RETRIES, hope};

/// When a run of EM ends.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Stop {
    /// It has converged once the gain still to come in the total log-likelihood is below this.
    pub tol: f64,
    pub max_steps: usize,
    /// It gives up once it is clearly not going to reach this objective.
    pub rival: f64,
}

impl Stop {
    pub fn new(tol: f64, max_steps: usize) -> Self {
        Self { tol, max_steps, rival: f64::NEG_INFINITY }
    }
}

/// A model, and how far EM has brought it. A later run carries on, on any summary of the same data.
#[derive(Clone, Debug)]
pub(crate) struct Iterate {
    pub model: Vec<f64>,
    /// Of `model` itself, on the source of the last run.
    pub loglik: f64,
    /// What a prior adds to that in the objective.
    pub of_prior: f64,
    /// The tolerance that the last run met; infinite if it stopped short.
    pub tolerance: f64,
    /// The E-steps of the last run, and what they added to the log-likelihood.
    pub last_steps: usize,
    pub last_gain: f64,
    history: History,
}

impl Iterate {
    pub fn new(model: Vec<f64>) -> Self {
        Self {
            model,
            loglik: f64::NEG_INFINITY,
            of_prior: 0.0,
            tolerance: f64::INFINITY,
            last_steps: 0,
            last_gain: 0.0,
            history: History::default(),
        }
    }

    pub fn converged(&self) -> bool {
        self.tolerance.is_finite()
    }

    /// The objective less its charge, on data of this total weight.
    pub fn merit(&self, problem: &Problem, mass: f64) -> f64 {
        self.loglik + self.of_prior - problem.charge(&self.model, mass)
    }
}

impl Problem {
    /// Finds an iterate's likelihood and objective on a source, and takes no step.
    pub fn assess(&self, source: &dyn Source, iterate: &mut Iterate) -> Result<()> {
        let wanted = if self.prior.is_some() { Wanted::Sums } else { Wanted::Likelihood };
        let mut found = source.statistics(wanted, &self.layout, &iterate.model)?;
        iterate.loglik = found.loglik;
        if self.prior.is_some() {
            iterate.of_prior = self.lend(&iterate.model, &mut found.sums, &mut Default::default());
        }
        Ok(())
    }

    /// Runs EM from a iterate's model, which it first brings within the constraints and floors.
    pub fn climb(&self, source: &dyn Source, iterate: &mut Iterate, stop: Stop) -> Result<()> {
        let mut ascent =
            Ascent::new(self, source, std::mem::replace(iterate, Iterate::new(Vec::new())));
        ascent.advance(stop)?;
        *iterate = ascent.finish(stop)?;
        Ok(())
    }
}

/// A run of EM that can be paused, so that several can race.
pub(crate) struct Ascent<'a> {
    problem: &'a Problem,
    source: &'a dyn Source,
    mass: f64,
    /// The model that the run began with, and at the end the one that it reached.
    model: Vec<f64>,
    buffers: Box<Buffers>,
    /// The tolerance met by the run before this one, and then by this one.
    tolerance: f64,
    steps: usize,
    initial: f64,
    /// The estimate of the gain to come, and the last two gains.
    gains: [f64; 3],
    calm: usize,
    stretch: f64,
    /// The length and slope of the trial step, if the run paused before taking it.
    pending: Option<(f64, f64)>,
}

impl<'a> Ascent<'a> {
    pub fn new(problem: &'a Problem, source: &'a dyn Source, iterate: Iterate) -> Self {
        let Iterate { model, tolerance, history, .. } = iterate;
        let mass = source.mass();
        let mut buffers = Buffers::at(problem, &model, mass);
        if !history.is_empty() {
            buffers.history = history;
        }
        Self {
            problem,
            source,
            mass,
            buffers,
            model,
            tolerance,
            steps: 0,
            initial: 0.0,
            gains: [f64::INFINITY; 3],
            calm: 0,
            stretch: 1.0,
            pending: None,
        }
    }

    pub fn model(&self) -> &[f64] {
        &self.buffers.here.model
    }

    pub fn loglik(&self) -> f64 {
        if self.buffers.here.loglik.is_nan() { f64::NEG_INFINITY } else { self.buffers.here.loglik }
    }

    /// What runs are compared by before the charge: the log-likelihood, with a prior's part.
    pub fn objective(&self) -> f64 {
        self.loglik() + self.buffers.here.of_prior
    }

    /// The objective less its charge.
    pub fn merit(&self) -> f64 {
        self.objective() - self.problem.charge(self.model(), self.mass)
    }

    pub fn converged(&self) -> bool {
        self.steps > 0 && self.tolerance.is_finite()
    }

    /// A generous guess at what the run can still gain.
    pub fn hope(&self) -> f64 {
        if self.converged() { 0.0 } else { hope(self.gains) }
    }

    /// Carries on until the run stops, counting its steps from the start.
    pub fn advance(&mut self, stop: Stop) -> Result<()> {
        self.advance_until(stop, &|_| false)
    }

    /// Carries on as a new run from here would, without repeating the E-step.
    pub fn resume(&mut self, stop: Stop) -> Result<()> {
        (self.steps, self.initial, self.tolerance) = (1, self.loglik(), f64::INFINITY);
        (self.gains, self.calm, self.stretch, self.pending) = ([f64::INFINITY; 3], 0, 1.0, None);
        self.advance(stop)
    }

    /// [`Self::advance`], but it also pauses as soon as `is_needless` says so.
    pub fn advance_until(&mut self, stop: Stop, is_needless: &dyn Fn(&Self) -> bool) -> Result<()> {
        // Curvature learnt on a summary holds for the rows too, so its first estimate is trusted.
        let is_warm = self.steps == 0 && self.tolerance <= stop.tol;
        if self.steps == 0 {
            self.tolerance = f64::INFINITY;
            self.settle_trial();
            self.evaluate_trial()?;
            self.accept_trial(false);
            self.initial = self.buffers.here.loglik;
        }
        if self.tolerance > stop.tol {
            let converged = self.ascend(stop, is_warm, is_needless)?;
            self.tolerance = if converged { stop.tol } else { f64::INFINITY };
        }
        Ok(())
    }

    /// The iterate, after further runs if it rests on floors that no longer apply.
    pub fn finish(mut self, stop: Stop) -> Result<Iterate> {
        for is_last in [false, true] {
            if !self.problem.floors_have_moved(self.model(), &self.buffers.floors, self.mass) {
                break;
            }
            let mut again =
                Self::new(self.problem, self.source, Iterate::new(self.model().to_vec()));
            if self.converged() {
                again.advance(stop)?;
            } else {
                // It has no steps left, and is only brought within the new floors.
                again.advance_until(stop, &|_| true)?;
                again.steps = self.steps;
            }
            // A floor can jump within a component's own width, and send it back and forth.
            if !is_last || again.merit() > self.merit() {
                std::mem::swap(&mut self, &mut again);
            }
            again.retire();
        }
        let (loglik, tolerance, last_steps) = (self.loglik(), self.tolerance, self.steps);
        self.model.copy_from_slice(&self.buffers.here.model);
        let Buffers { history, loans, .. } = &mut *self.buffers;
        // More rows need smaller loans, so curvature that was learnt under these would mislead.
        let is_useful = !history.is_empty() && loans.is_empty();
        let history = if is_useful { std::mem::take(history) } else { History::default() };
        let of_prior = self.buffers.here.of_prior;
        self.buffers.release();
        let (model, last_gain) = (self.model, loglik - self.initial);
        Ok(Iterate { model, loglik, of_prior, tolerance, last_steps, last_gain, history })
    }

    /// Gives the run up, and leaves its memory to the next.
    pub fn retire(self) {
        self.buffers.release();
    }

    /// Whether it converged.
    fn ascend(
        &mut self,
        stop: Stop,
        mut is_warm: bool,
        is_needless: &dyn Fn(&Self) -> bool,
    ) -> Result<bool> {
        while !is_needless(self) {
            let noise = 4e-15 * (self.buffers.here.loglik.abs() + self.mass);
            let tol = (stop.tol * self.problem.unit_weight).max(100.0 * noise);
            let is_plain = self.buffers.history.is_empty() && self.stretch == 1.0;
            let (length, slope) = match self.pending.take() {
                Some(step) => step,
                None if is_plain => (1.0, self.propose_em()),
                None => self.propose_accelerated(),
            };
            let to_come = 0.5 * slope / length.min(1.0);
            // EM's own step is a lower bound, so a history that promises much less has misled.
            let assured = 0.5 * self.mass * self.buffers.here.em_slope;
            if !is_plain && (to_come <= 0.25 * assured.max(0.0) || to_come.is_nan()) {
                self.forget();
                continue;
            }
            self.gains[0] = to_come;
            let is_calm = to_come < 0.1 * tol && !is_plain;
            // After many steps the estimate is reliable, so large data are spared the steps that check it.
            let calm_steps = if self.buffers.history.is_rich() && self.source.cost() > LARGE {
                1
            } else {
                CALM_STEPS
            };
            let is_trusted = std::mem::take(&mut is_warm) && to_come < 0.3 * tol;
            if is_trusted
                || (is_calm && self.calm + 1 >= calm_steps)
                || to_come.abs() < (1e-5 * tol).max(0.01 * noise)
            {
                return Ok(true);
            }
            if self.steps > stop.max_steps || self.objective() + self.hope() < stop.rival {
                self.pending = Some((length, slope));
                return Ok(false);
            }
            let retries = if is_plain { RETRIES.0 } else { RETRIES.1 };
            let Some(gain) = self.find_ascent(length, slope, noise, retries)? else {
                if is_plain {
                    // Not even a sliver of an EM step gains: a floor or rounding has stopped it.
                    return Ok(self.buffers.here.loglik.is_finite());
                }
                self.forget();
                continue;
            };
            self.gains = [to_come, gain, self.gains[1]];
            self.calm = if is_calm && gain < 0.3 * tol { self.calm + 1 } else { 0 };
            // Where the likelihood curves upward, as when leaving a saddle, longer steps pay.
            let is_concave = self.accept_trial(true);
            self.stretch = if is_concave { 1.0 } else { (3.0 * self.stretch).min(1e4) };
        }
        Ok(false)
    }

    /// Falls back on a plain EM step.
    fn forget(&mut self) {
        self.buffers.history.clear();
        (self.stretch, self.calm) = (1.0, 0);
    }

    /// Makes the EM update the trial, and returns the slope of the log-likelihood towards it.
    fn propose_em(&mut self) -> f64 {
        self.buffers.aim_by_em();
        self.mass * self.buffers.locate_trial()
    }

    /// Makes a quasi-Newton step the trial, and returns its length and the slope towards it.
    fn propose_accelerated(&mut self) -> (f64, f64) {
        (self.buffers.aim_accelerated(self.stretch), self.settle_trial())
    }

    /// Brings the trial within the constraints, and returns the slope towards it.
    fn settle_trial(&mut self) -> f64 {
        let Buffers { trial, floors, work, .. } = &mut *self.buffers;
        self.problem.constrain(&mut trial.model, floors, work);
        self.mass * self.buffers.locate_trial()
    }

    /// Shortens the trial step, at most `retries` times, until the likelihood with the loans of
    /// the point reached does not fall. Returns the gain.
    fn find_ascent(
        &mut self,
        mut length: f64,
        mut slope: f64,
        noise: f64,
        retries: usize,
    ) -> Result<Option<f64>> {
        let interest = self.problem.interest(&self.buffers.here.model, &self.buffers.loans);
        for _ in 0..=retries {
            self.evaluate_trial()?;
            let Buffers { here, trial, loans, .. } = &*self.buffers;
            let gain = trial.loglik - here.loglik
                + (self.problem.interest(&trial.model, loans) - interest);
            if gain >= -noise {
                return Ok(Some(gain.max(0.0)));
            }
            let peak = 0.5 * slope / (slope - gain);
            length *= if peak > 0.1 { peak.min(0.5) } else { 0.1 };
            self.buffers.move_trial(length);
            slope = self.settle_trial();
            if slope < noise {
                break;
            }
        }
        Ok(None)
    }

    fn evaluate_trial(&mut self) -> Result<()> {
        let (problem, statistics) = (self.problem, &mut self.buffers.statistics);
        self.steps += 1;
        statistics.clear();
        self.source.expect(&problem.layout, &self.buffers.trial.model, statistics)?;
        self.buffers.trial.loglik = statistics.loglik;
        Ok(())
    }

    /// Works out the gradient and the EM step from the trial's E-step, and moves there. True if that
    /// `is_step` along which the likelihood is concave.
    fn accept_trial(&mut self, is_step: bool) -> bool {
        let Buffers { trial, statistics, floors, loans, work, .. } = &mut *self.buffers;
        let Point { model, em_model, slopes, of_prior, .. } = &mut **trial;
        *of_prior = self.problem.lend(model, &mut statistics.sums, loans);
        self.problem.maximise(em_model, &statistics.sums, floors, work);
        if let Some(learnt) = &loans.1 {
            add_scaled(&mut statistics.sums, 1.0, &learnt.to_gradient);
        }
        self.problem.gradient(model, &statistics.sums, &mut slopes.gradient);
        self.buffers.accept_trial(self.mass, is_step)
    }
}
