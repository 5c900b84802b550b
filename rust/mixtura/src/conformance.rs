//! The checks that every listed column model passes, beside a Poisson column and with each family.

use std::sync::Arc;

use rand::RngExt;
use serde_json::json;

use crate::column::{self, Cover};
use crate::data::{Data, Missing, Summary, Tier};
use crate::em::{Covariance, Iterate, Problem, Source, Stop, Wanted};
use crate::family::{Family, Link};
use crate::math::random::stream;
use crate::math::simd::InstructionSet;
use crate::mixture::{Columns, Layout, Mixture};
use crate::runtime::Monitor;
use crate::search::{Estimator, Material, Options, Variant};

const D: usize = 4;

/// A mixture of two components whose column 1 is a count, and whose others are the model's.
struct Case {
    name: String,
    variant: Variant,
    layout: Layout,
    model: Vec<f64>,
    mixture: Mixture,
}

impl Case {
    fn all() -> Vec<Self> {
        let each =
            column::LIST.iter().flat_map(|own| own.families.iter().map(move |first| (own, first)));
        each.map(|(listed, first)| {
            Self::new(listed.name, [first, "poisson", listed.families[0], listed.families[0]])
        })
        .collect()
    }

    fn new(name: &str, families: [&str; D]) -> Self {
        let all = families.map(|family| Family::named(family).unwrap());
        let own = [0, 2, 3].map(|column| all[column].clone()).to_vec();
        let model = column::named(name, own, json!({"factors": 1}).as_object().unwrap()).unwrap();
        let covariance = model.shape().is_elliptical.then_some(Covariance::FULL);
        let joint = Some(Cover { model, columns: vec![0, 2, 3].into() });
        let variant =
            Variant { families: vec![all.to_vec()], covariance, joint, has_full_prior: false };
        let (layout, mut random) = (variant.layout(), stream(0, 0));
        let (mut model, joint) = (Vec::new(), &layout.parts(0)[0]);
        let mut links = vec![Link::Edge; joint.numbers.len()];
        joint.model().write_links(&mut links);
        for (weight, centre, count) in [(0.4, -1.5, 2.0), (0.6, 1.5, 5.0)] {
            let draw = |&link: &Link| {
                random.random_range(if link == Link::Log { 0.5..0.8 } else { -0.4..0.4 })
            };
            let mut p: Vec<f64> = links.iter().map(draw).collect();
            p[..3].iter_mut().for_each(|mean| *mean += centre);
            joint
                .model()
                .fields()
                .into_iter()
                .filter(|own| own.0 == "df")
                .for_each(|own| p[own.1].fill(7.0));
            model.extend([vec![weight], p, vec![count]].concat());
        }
        let mixture = layout.mixture(&model, None).unwrap();
        Self { name: format!("{name} of {families:?}"), variant, layout, model, mixture }
    }

    fn rows(&self, count: usize, missing: f64) -> Vec<f64> {
        let (mut rows, mut random) = (vec![0.0; count * D], stream(1, 0));
        self.mixture.draw(&mut random, &mut rows, None);
        rows.iter_mut().filter(|_| random.random_bool(missing)).for_each(|x| *x = f64::NAN);
        rows
    }

    /// Calls `check` with the problem and source of 700 rows, without gaps and with them.
    fn with_sources(&self, check: impl Fn(&Problem, &mut crate::em::TierSource)) {
        for rows in [0.0, 0.3].map(|missing| self.rows(700, missing)) {
            let data = Data::points(Columns::from_rows(&rows, D).unwrap());
            let checked = data.check(Missing::Use).unwrap();
            let resolutions =
                Summary::new(&checked, &self.variant.request(&Options::default())).resolutions;
            let problem = Problem::plain(self.layout.clone(), self.variant.covariance, resolutions);
            check(&problem, &mut problem.source(&Tier::exact(&checked), &Monitor::default()));
        }
    }
}

fn densities(mixture: &Mixture, rows: &[f64]) -> Vec<f64> {
    let mut found = vec![0.0; rows.len() / mixture.d()];
    mixture.logpdf(&Columns::from_rows(rows, mixture.d()).unwrap(), &mut found).unwrap();
    found.into_iter().map(f64::exp).collect()
}

/// One column after another is integrated out, down to a row that is all missing.
#[test]
fn the_density_integrates_to_that_of_a_missing_cell_and_so_to_one() {
    const STEP: f64 = 0.02;
    for Case { name, layout, mixture, .. } in Case::all() {
        let mut row = [0.7, 3.0, 0.2, -0.1];
        for column in [2, 0, 3] {
            let (axis, positions) =
                (layout.law(0, column).axis(), (-2000..2000).map(|i| STEP * f64::from(i)));
            let moved = |position: f64| {
                (0..D).map(move |c| if c == column { axis.value(position) } else { row[c] })
            };
            let heights =
                densities(&mixture, &positions.clone().flat_map(moved).collect::<Vec<_>>());
            let total: f64 = heights
                .iter()
                .zip(positions)
                .map(|(height, at)| height * axis.ln_stretch(at).exp() * STEP)
                .sum();
            row[column] = f64::NAN;
            assert!((total / densities(&mixture, &row)[0] - 1.0).abs() < 1e-6, "{name}, {column}");
        }
        assert!((densities(&mixture, &[f64::NAN; D])[0] - 1.0).abs() < 1e-12, "{name}");
    }
}

#[test]
fn a_row_with_gaps_has_the_density_of_the_marginal_mixture() {
    for case in Case::all() {
        let rows = case.rows(300, 0.3);
        for (row, found) in rows.chunks(D).zip(densities(&case.mixture, &rows)) {
            let present: Vec<usize> = (0..D).filter(|&column| !row[column].is_nan()).collect();
            let values: Vec<f64> = present.iter().map(|&column| row[column]).collect();
            let expected =
                case.mixture.marginal(&present).map_or(1.0, |own| densities(&own, &values)[0]);
            assert!((found / expected - 1.0).abs() < 1e-10, "{}: {row:?}", case.name);
        }
    }
}

#[test]
fn the_gradient_matches_differences_with_every_instruction_set() {
    for case @ Case { name, layout, model, .. } in &Case::all() {
        case.with_sources(|problem, source| {
            for set in InstructionSet::available() {
                source.set = set;
                let mut gradient = vec![0.0; model.len()];
                problem.gradient(
                    model,
                    &source.statistics(Wanted::Sums, layout, model).unwrap().sums,
                    &mut gradient,
                );
                for (i, link) in problem.links(1).into_iter().enumerate().skip(1) {
                    let [below, above] = [-1e-5, 1e-5].map(|step| {
                        let mut moved = model.clone();
                        moved[i] = link.value(link.free(model[i]) + step);
                        source.statistics(Wanted::Likelihood, layout, &moved).unwrap().loglik
                    });
                    let slope = (above - below) / 2e-5;
                    assert!(
                        (gradient[i] - slope).abs() < 1e-4,
                        "{name}, {i}: {} and {slope}",
                        gradient[i]
                    );
                }
            }
        });
    }
}

#[test]
fn a_step_never_lowers_the_likelihood_and_the_steps_end_where_the_slope_does() {
    for case @ Case { name, layout, .. } in &Case::all() {
        case.with_sources(|problem, source| {
            let (mut model, mut before) = (case.model.clone(), f64::NEG_INFINITY);
            model[1..4].iter_mut().for_each(|mean| *mean += 1.0);
            for _ in 0..20 {
                let found = source.statistics(Wanted::Sums, layout, &model).unwrap();
                assert!(found.loglik >= before - 1e-9, "{name}: {before} fell to {}", found.loglik);
                before = found.loglik;
                problem.plain_step(&mut model, &found.sums);
            }
            let (mut gradient, mut iterate) = (model.clone(), Iterate::new(model));
            problem.climb(source, &mut iterate, Stop::new(1e-7, 1000)).unwrap();
            let sums = source.statistics(Wanted::Sums, layout, &iterate.model).unwrap().sums;
            problem.gradient(&iterate.model, &sums, &mut gradient);
            assert!(gradient.iter().all(|slope| slope.abs() < 0.05), "{name}: {gradient:?}");
        });
    }
}

#[test]
fn the_search_recovers_the_mixture_from_its_samples() {
    for case in Case::all() {
        let (rows, options, monitor) =
            (case.rows(4000, 0.05), Options::default(), Monitor::default());
        let data = Data::points(Columns::from_rows(&rows, D).unwrap());
        let checked = data.check(Missing::Use).unwrap();
        let summary = Summary::new(&checked, &case.variant.request(&options));
        let material =
            Material { summary: &summary, checked: Some(&checked), ranges: &checked.ranges };
        let fit = Estimator::new(Arc::new(options), data.names(), &monitor)
            .run(&case.variant, &material)
            .unwrap();
        assert_eq!(fit.k(), 2, "{}", case.name);
        for (found, truth) in fit.mixture().components().iter().zip(case.mixture.components()) {
            for (a, b) in crate::math::linear::entries(D) {
                let unit = truth.marginal(a).sd() * truth.marginal(b).sd();
                assert!(
                    (found.covariance(a, b) - truth.covariance(a, b)).abs() < 0.25 * unit,
                    "{}",
                    case.name
                );
                assert!(
                    (found.marginal(a).mean() - truth.marginal(a).mean()).abs()
                        < 0.1 * truth.marginal(a).sd()
                );
            }
        }
    }
}

#[test]
fn a_mixture_survives_saving() {
    for Case { name, mixture, .. } in Case::all() {
        assert_eq!(
            Mixture::from_json(mixture.to_json().unwrap().as_bytes()).unwrap(),
            mixture,
            "{name}"
        );
    }
}
