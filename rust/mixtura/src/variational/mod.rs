//! Variational Bayes for normal mixtures (Bishop 2006, section 10.2; Blei and Jordan 2006), with the
//! conventions of scikit-learn's `BayesianGaussianMixture`.
//!
//! Its E-step is the ordinary one with adjusted weights. A *matrix* here is a lower triangle, row
//! after row, for full and tied covariances, and a diagonal for the other two.

mod moments;
mod update;

use rayon::prelude::*;

use self::moments::Moments;
pub use self::update::{Belief, Prior};
use crate::data::{Data, Missing, Table, Tier};
use crate::em::{Covariance, Source, TierSource, Wanted};
use crate::error::{Error, Result, refuse};
use crate::family::Family;
use crate::mixture::{Columns, Layout};
use crate::runtime::Monitor;
use crate::search::{Covariances, Options, Sizes, fit};

/// The steps after which the best of the search's starts is chosen.
const TRIAL_STEPS: usize = 5;

/// What to fit.
#[derive(Clone, Debug)]
pub struct Settings {
    /// The most components.
    pub k: usize,
    /// Full, tied, diagonal or spherical.
    pub covariance: Covariance,
    /// Its empty parts are taken from the data.
    pub prior: Prior,
    /// Added to the variances of each component's rows.
    pub ridge: f64,
    /// A run has converged once a step changes the bound by less than this.
    pub tol: f64,
    /// The most steps.
    pub max_iter: usize,
}

/// Where a run starts.
#[derive(Clone, Copy, Debug)]
pub enum Start<'a> {
    /// From the best of the search's models of up to `k` components, with this seed.
    Search(u64),
    /// From each row's `k` responsibilities, row after row.
    Shares(&'a [f64]),
    /// From those that an earlier run gives the rows, and that run's bound.
    Resumed(&'a [f64], f64),
}

/// The end of a run.
#[derive(Clone, Debug)]
pub struct Outcome {
    /// With its defaults filled in.
    pub prior: Prior,
    /// The approximate posterior.
    pub belief: Belief,
    /// The lower bound on the evidence after each step, without its constant terms.
    pub bounds: Vec<f64>,
    /// Whether the last step met the tolerance.
    pub converged: bool,
}

/// Approximates the posterior of a normal mixture for complete rows.
pub fn run(rows: &Columns, given: &Settings, start: Start, monitor: &Monitor) -> Result<Outcome> {
    let data = Data::points(rows.clone());
    let checked = data.check(Missing::Raise)?;
    let (n, d, k) = (rows.rows(), rows.d(), given.k);
    if n < 2 || k == 0 {
        refuse!("there are {n} rows and {k} components; give at least 2 rows and 1 component");
    }
    let layout = match given.is_correlated() && d > 1 {
        true => Layout::correlated(d),
        false => Layout::independent(&[vec![Family::normal(); d]]),
    };
    let moments_of = |shares: &[f64], k: usize| Moments::of_shares(rows, shares, k, &layout);
    let everything = moments_of(&vec![1.0; n], 1).remove(0);
    let settings = Settings { prior: given.completed_prior(&everything)?, ..given.clone() };
    let source = TierSource::new(&Tier::exact(&checked), &layout, None, monitor);
    let begin = |moments: &[Moments]| {
        let (prior, belief) = (settings.prior.clone(), settings.update(moments)?);
        Ok::<_, Error>(Outcome { prior, belief, bounds: Vec::new(), converged: false })
    };
    let advance = |mut run: Outcome, steps: usize| {
        while !run.converged && run.bounds.len() < steps {
            let model = run.belief.model(&layout);
            let found = source.statistics(Wanted::Sums, &layout, &model)?;
            let (moments, entropy) = Moments::of_sums(&layout, &model, &found);
            run.belief = settings.update(&moments)?;
            let bound = entropy + run.belief.ln_normaliser;
            run.converged = run.bounds.last().is_some_and(|last| (bound - last).abs() < given.tol);
            run.bounds.push(bound);
        }
        Ok::<_, Error>(run)
    };
    let first = match start {
        Start::Shares(shares) | Start::Resumed(shares, _) if shares.len() != n * k => {
            refuse!("there are {} responsibilities; give {k} for each of {n} rows", shares.len())
        }
        Start::Shares(shares) => begin(&moments_of(shares, k))?,
        Start::Resumed(shares, before) => {
            let run = begin(&moments_of(shares, k))?;
            let terms = shares.iter().filter(|&&share| share > 0.0).map(|share| share * share.ln());
            let bound = run.belief.ln_normaliser - terms.sum::<f64>();
            Outcome { bounds: vec![bound], converged: (bound - before).abs() < given.tol, ..run }
        }
        Start::Search(seed) => {
            let varying: Vec<usize> =
                (0..d).filter(|&a| checked.ranges[a].0 < checked.ranges[a].1).collect();
            let mut starts = searched(rows, &varying, given, seed, monitor, &moments_of)?;
            starts.push(vec![everything.clone()]);
            let tried = starts.into_par_iter().with_max_len(1).map(|mut moments| {
                // Stick-breaking expects the heavy components first.
                moments.sort_by(|a, b| b.mass.total_cmp(&a.mass));
                moments.resize(k, Moments { mass: 0.0, ..everything.clone() });
                advance(begin(&moments)?, TRIAL_STEPS.min(given.max_iter.max(1)))
            });
            let bound = |run: &Outcome| run.bounds[run.bounds.len() - 1];
            let tried = tried.collect::<Result<Vec<_>>>()?.into_iter();
            tried.max_by(|a, b| bound(a).total_cmp(&bound(b))).expect("there is a start")
        }
    };
    advance(first, given.max_iter)
}

/// The moments that the search's model of each size above 1 gives its components.
fn searched(
    rows: &Columns,
    varying: &[usize],
    Settings { k, covariance, .. }: &Settings,
    seed: u64,
    monitor: &Monitor,
    moments_of: &dyn Fn(&[f64], usize) -> Vec<Moments>,
) -> Result<Vec<Vec<Moments>>> {
    if varying.is_empty() || *k == 1 {
        return Ok(Vec::new());
    }
    let table = Table::new(rows.clone(), None).with_columns(varying);
    let (columns, covariance) = (table.columns.clone(), Covariances::Given(*covariance));
    let data = Data::points(columns.clone());
    let search = |k| fit(&data, &Options { k, covariance, seed, ..Options::default() }, monitor);
    let found = match search(Sizes::Among((1..=*k).collect())) {
        Err(Error::Interrupted) => return Err(Error::Interrupted),
        // There may be fewer distinct rows than components.
        found => found.or_else(|_| search(Sizes::Auto))?,
    };
    let start = |candidate: &crate::search::Candidate| {
        let mixture = candidate.variant.layout().mixture(&candidate.model, None)?;
        let mut shares = vec![0.0; columns.rows() * mixture.k()];
        mixture.predict_proba(&columns, &mut shares)?;
        Ok(moments_of(&shares, mixture.k()))
    };
    found
        .candidates()
        .iter()
        .filter(|candidate| (2..=*k).contains(&candidate.k))
        .map(start)
        .collect()
}
