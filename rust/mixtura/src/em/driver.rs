//! EM, accelerated, and safeguarded so that the likelihood never falls.

use super::m_step::Workspace;
use super::quasi_newton::{History, Slopes};
use super::{Problem, Source, Statistics, Wanted};
use crate::error::Result;
use crate::family::Link;

/// Steps in a row whose estimate of the gain to come must be small.
const CALM_STEPS: usize = 3;

/// When a run of EM ends.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Stop {
    /// It has converged once the gain still to come in the total log-likelihood is below this.
    pub tol: f64,
    pub max_steps: usize,
    /// It gives up once it is clearly not going to reach this log-likelihood.
    pub rival: f64,
}

impl Stop {
    pub fn new(tol: f64, max_steps: usize) -> Self {
        Self { tol, max_steps, rival: f64::NEG_INFINITY }
    }
}

/// A model, and how far EM has brought it. A later run carries on, on any summary of the same data.
#[derive(Clone, Debug)]
pub(crate) struct Solution {
    pub model: Vec<f64>,
    /// Of `model` itself, on the source of the last run.
    pub loglik: f64,
    /// The tolerance that the last run met; infinite if it stopped short.
    pub tolerance: f64,
    /// The E-steps of the last run, and what they added to the log-likelihood.
    pub last_steps: usize,
    pub last_gain: f64,
    history: History,
}

impl Solution {
    pub fn new(model: Vec<f64>) -> Self {
        Self {
            model,
            loglik: f64::NEG_INFINITY,
            tolerance: f64::INFINITY,
            last_steps: 0,
            last_gain: 0.0,
            history: History::default(),
        }
    }

    pub fn converged(&self) -> bool {
        self.tolerance.is_finite()
    }
}

impl Problem {
    /// Runs EM from a solution's model, which it first brings within the constraints and floors.
    pub fn climb(&self, source: &dyn Source, solution: &mut Solution, stop: Stop) -> Result<()> {
        let mass = source.mass();
        let mut floors = self.floors(&solution.model, mass);
        // Floors depend on where components lie. Holding them for a run keeps it monotone.
        for _ in 0..3 {
            Ascent::new(self, source, &floors, &solution.model).run(solution, stop)?;
            if !solution.converged() {
                break;
            }
            let next = self.floors(&solution.model, mass);
            let matters = |j: usize| {
                let mut pairs =
                    floors.iter().zip(&next).skip(j * self.layout.d).take(self.layout.d);
                pairs.any(|(old, new)| (new - old).abs() > 0.05 * old)
                    && [&floors, &next].iter().any(|floors| {
                        !self.narrow_columns(&solution.model, floors, j, 1.001).is_empty()
                    })
            };
            if !(0..self.layout.k(&solution.model)).any(matters) {
                break;
            }
            floors = next;
            solution.history.clear();
        }
        Ok(())
    }
}

/// A model with what one E-step says about it. The gradient is for a unit of mass.
#[derive(Clone)]
struct Point {
    model: Vec<f64>,
    free: Vec<f64>,
    loglik: f64,
    gradient: Vec<f64>,
    em_model: Vec<f64>,
    em_step: Vec<f64>,
}

impl Point {
    fn slopes(&self) -> Slopes<'_> {
        [&self.free, &self.gradient, &self.em_step]
    }
}

struct Ascent<'a> {
    problem: &'a Problem,
    source: &'a dyn Source,
    floors: &'a [f64],
    links: Vec<Link>,
    statistics: Statistics,
    work: Workspace,
    here: Point,
    trial: Point,
    direction: Vec<f64>,
    steps: usize,
}

impl<'a> Ascent<'a> {
    fn new(problem: &'a Problem, source: &'a dyn Source, floors: &'a [f64], model: &[f64]) -> Self {
        let zeros = || vec![0.0; model.len()];
        let trial = Point {
            model: model.to_vec(),
            free: zeros(),
            loglik: 0.0,
            gradient: zeros(),
            em_model: zeros(),
            em_step: zeros(),
        };
        Self {
            problem,
            source,
            floors,
            links: problem.links(problem.layout.k(model)),
            statistics: Statistics::zero(Wanted::Sums, &problem.layout, model),
            work: Workspace::default(),
            here: trial.clone(),
            trial,
            direction: zeros(),
            steps: 0,
        }
    }

    fn run(mut self, solution: &mut Solution, stop: Stop) -> Result<()> {
        self.problem.constrain(&mut self.trial.model, self.floors, &mut self.work);
        self.locate_trial();
        self.evaluate_trial()?;
        std::mem::swap(&mut self.here, &mut self.trial);
        let initial = self.here.loglik;
        // Curvature learnt on a summary holds for the rows too, so its first estimate is trusted.
        let calm = if solution.tolerance <= stop.tol { CALM_STEPS - 1 } else { 0 };
        let converged = self.ascend(&mut solution.history, stop, calm)?;
        solution.tolerance = if converged { stop.tol } else { f64::INFINITY };
        (solution.last_steps, solution.last_gain) = (self.steps, self.here.loglik - initial);
        solution.loglik =
            if self.here.loglik.is_nan() { f64::NEG_INFINITY } else { self.here.loglik };
        solution.model = self.here.model;
        Ok(())
    }

    /// Whether it converged.
    fn ascend(&mut self, history: &mut History, stop: Stop, mut calm: usize) -> Result<bool> {
        let mut stretch = 1.0;
        let mut recent_gains = [f64::INFINITY; 3];
        for round in 0.. {
            let noise = 4e-15 * (self.here.loglik.abs() + self.source.mass());
            let tol = (stop.tol * self.problem.unit_weight).max(100.0 * noise);
            let is_plain = history.is_empty() && stretch == 1.0;
            let (length, slope) = if is_plain {
                (1.0, self.propose_em())
            } else {
                self.propose_accelerated(history, stretch)
            };
            let to_come = 0.5 * slope / length.min(1.0);
            if !is_plain && (to_come <= 0.0 || to_come.is_nan()) {
                history.clear();
                stretch = 1.0;
                continue;
            }
            calm = if to_come < 0.1 * tol && (!is_plain || round == 0) { calm + 1 } else { 0 };
            if calm >= CALM_STEPS || to_come.abs() < (1e-5 * tol).max(0.01 * noise) {
                return Ok(true);
            }
            let hope = 10.0 * (to_come + recent_gains.iter().sum::<f64>());
            if self.steps > stop.max_steps || self.here.loglik + hope < stop.rival {
                break;
            }
            if !self.find_ascent(length, slope, noise, if is_plain { 12 } else { 2 })? {
                if is_plain {
                    // Not even a sliver of an EM step gains: a floor or rounding has stopped it.
                    return Ok(self.here.loglik.is_finite());
                }
                history.clear();
                (stretch, calm) = (1.0, 0);
                continue;
            }
            let gain = self.trial.loglik - self.here.loglik;
            recent_gains[round % 3] = gain.max(0.0);
            calm = if gain > 0.3 * tol { 0 } else { calm };
            // Where the likelihood curves upward, as when leaving a saddle, longer steps pay.
            let is_concave = history.record(self.here.slopes(), self.trial.slopes());
            stretch = if is_concave { 1.0 } else { (3.0 * stretch).min(1e4) };
            std::mem::swap(&mut self.here, &mut self.trial);
        }
        Ok(false)
    }

    /// Makes the EM update the trial, and returns the slope of the log-likelihood towards it.
    fn propose_em(&mut self) -> f64 {
        self.direction.copy_from_slice(&self.here.em_step);
        self.trial.model.copy_from_slice(&self.here.em_model);
        self.locate_trial()
    }

    /// Makes a quasi-Newton step the trial, and returns its length and the slope towards it.
    fn propose_accelerated(&mut self, history: &History, stretch: f64) -> (f64, f64) {
        self.direction.copy_from_slice(&self.here.em_step);
        self.trial.gradient.copy_from_slice(&self.here.gradient);
        history.accelerate(&mut self.trial.gradient, &mut self.direction);
        // No weight or scale changes by more than a factor of e, unless EM's own step does.
        let reach = |step: &[f64]| {
            let logarithms = step
                .iter()
                .zip(&self.links)
                .filter(|(_, link)| matches!(link, Link::Log | Link::Logit));
            logarithms.fold(0.0, |reach: f64, (step, _)| reach.max(step.abs()))
        };
        let length = stretch.min(reach(&self.here.em_step).max(1.0) / reach(&self.direction));
        (length, self.move_trial(length))
    }

    fn move_trial(&mut self, length: f64) -> f64 {
        for (i, link) in self.links.iter().enumerate() {
            let step = if *link == Link::Edge { 0.0 } else { length * self.direction[i] };
            self.trial.model[i] = link.value(self.here.free[i] + step);
        }
        self.problem.constrain(&mut self.trial.model, self.floors, &mut self.work);
        self.locate_trial()
    }

    /// Finds the trial's free coordinates, and returns the slope of the log-likelihood towards it.
    fn locate_trial(&mut self) -> f64 {
        let mut slope = 0.0;
        for (i, link) in self.links.iter().enumerate() {
            self.trial.free[i] = link.free(self.trial.model[i]);
            slope += self.here.gradient[i] * (self.trial.free[i] - self.here.free[i]);
        }
        slope * self.source.mass()
    }

    /// Shortens the trial step, at most `retries` times, until the likelihood does not fall.
    fn find_ascent(
        &mut self,
        mut length: f64,
        mut slope: f64,
        noise: f64,
        retries: usize,
    ) -> Result<bool> {
        for _ in 0..=retries {
            self.evaluate_trial()?;
            let gain = self.trial.loglik - self.here.loglik;
            if gain >= -noise {
                return Ok(true);
            }
            let peak = 0.5 * slope / (slope - gain);
            length *= if peak > 0.1 { peak.min(0.5) } else { 0.1 };
            slope = self.move_trial(length);
            if slope < noise {
                break;
            }
        }
        Ok(false)
    }

    fn evaluate_trial(&mut self) -> Result<()> {
        let (problem, point, statistics) = (self.problem, &mut self.trial, &mut self.statistics);
        self.steps += 1;
        statistics.clear();
        self.source.expect(&problem.layout, &point.model, statistics)?;
        point.loglik = statistics.loglik;
        problem.gradient(&point.model, &statistics.sums, &mut point.gradient);
        point.em_model.copy_from_slice(&point.model);
        problem.maximise(&mut point.em_model, &statistics.sums, self.floors, &mut self.work);
        let per_mass = 1.0 / self.source.mass();
        for (i, link) in self.links.iter().enumerate() {
            point.gradient[i] =
                if point.gradient[i].is_finite() { point.gradient[i] * per_mass } else { 0.0 };
            point.em_step[i] = link.free(point.em_model[i]) - point.free[i];
        }
        Ok(())
    }
}
