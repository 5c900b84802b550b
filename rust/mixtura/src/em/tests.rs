//! The E-step against the scalar path, finite differences and the rows behind its cells.

use rand::RngExt;

use super::{Covariance, Level, Problem, Source, Wanted};
use crate::data::{Cells, Data, Missing, Request, Summary};
use crate::family::{Axis, Family, Link};
use crate::math::random::stream;
use crate::math::simd::InstructionSet;
use crate::mixture::{Columns, Layout};
use crate::runtime::Monitor;

/// Calls `check` with a problem, a model of three components, and each tier of some data.
fn for_each_case(check: impl Fn(&Problem, &[f64], &mut Level)) {
    let named = |names: &[&str]| {
        Layout::independent(&[names.iter().map(|name| Family::named(name).unwrap()).collect()])
    };
    let independent = [
        named(&["normal"]),
        named(&["weibull", "gamma"]),
        named(&["student", "lognormal", "gumbel", "exponential"]),
    ];
    for (layout, gaps) in independent
        .into_iter()
        .chain([2, 3, 4, 5, 9].map(Layout::correlated))
        .flat_map(|layout| [(layout.clone(), false), (layout, true)])
    {
        let (d, mut random) = (layout.d, stream(0, 0));
        let mut values: Vec<f64> = (0..3001 * d).map(|_| random.random_range(1.0..9.0)).collect();
        values.iter_mut().step_by(7).filter(|_| gaps).for_each(|value| *value = f64::NAN);
        let data = Data::points(Columns::from_rows(&values, d).unwrap());
        let axes = (0..d).map(|column| layout.law(0, column).axis()).collect();
        let request = Request {
            axes,
            discrete: vec![false; d],
            smooth: true,
            has_edges: false,
            components: 1,
            seed: 0,
        };
        let summary = Summary::new(&data.check(Missing::Use).unwrap(), &request);
        let covariance = layout.correlated.then_some(Covariance::FULL);
        let problem = Problem {
            layout,
            covariance,
            fixed: Vec::new(),
            resolutions: summary.resolutions.into(),
            unit_weight: 1.0,
        };
        let draw = |link: Link| {
            if link == Link::Log {
                random.random_range(2.0..4.0)
            } else {
                random.random_range(0.0..1.0)
            }
        };
        let mut model: Vec<f64> = problem.links(3).into_iter().map(draw).collect();
        normalise(&problem.layout, &mut model);
        for tier in &summary.tiers {
            check(
                &problem,
                &model,
                &mut Level::new(tier, &problem.layout, None, &Monitor::default()),
            );
        }
    }
}

fn normalise(layout: &Layout, model: &mut [f64]) {
    let total: f64 = layout.weights(model).sum();
    model.iter_mut().step_by(layout.stride()).for_each(|weight| *weight /= total);
}

#[test]
fn every_instruction_set_matches_the_scalar_path() {
    for_each_case(|problem, model, level| {
        let mut on = |set| {
            level.set = set;
            let sums = level.statistics(Wanted::Sums, &problem.layout, model).unwrap();
            let spread =
                level.statistics(Wanted::Responsibilities, &problem.layout, model).unwrap();
            [sums.sums, vec![sums.loglik, spread.entropy, spread.purity]].concat()
        };
        let scalar = on(InstructionSet::Scalar);
        for set in InstructionSet::available() {
            for (found, expected) in on(set).into_iter().zip(&scalar) {
                assert!(
                    (found - expected).abs() < 1e-11 * (expected.abs() + 100.0),
                    "{}: {found} and {expected}",
                    set.name()
                );
            }
        }
    });
}

#[test]
fn the_gradient_matches_finite_differences() {
    const STEP: f64 = 1e-5;
    for_each_case(|problem, model, level| {
        let layout = &problem.layout;
        let mut gradient = vec![0.0; model.len()];
        problem.gradient(
            model,
            &level.statistics(Wanted::Sums, layout, model).unwrap().sums,
            &mut gradient,
        );
        for (index, link) in problem.links(3).into_iter().enumerate().take(layout.stride()) {
            let loglik = |step: f64| {
                let mut moved = model.to_vec();
                moved[index] = link.value(link.free(model[index]) + step);
                normalise(layout, &mut moved);
                level.statistics(Wanted::Likelihood, layout, &moved).unwrap().loglik
            };
            let slope = (loglik(STEP) - loglik(-STEP)) / (2.0 * STEP);
            assert!(
                (gradient[index] - slope).abs() < 1e-6 * slope.abs() + 1e-4,
                "number {index}: {} and {slope}",
                gradient[index]
            );
        }
    });
}

/// The widths rise and fall, so that each level takes over the blocks of a different one.
#[test]
fn under_one_normal_cells_lose_nothing_of_their_rows() {
    let mut random = stream(0, 0);
    for d in (2..=14).chain([4, 2, 3]) {
        let layout = Layout::correlated(d);
        let mut draw = |count| (0..count).map(|_| random.random_range(1.0..2.0)).collect();
        let rows =
            Cells::points(vec![Axis::Linear; d], (0..d).map(|_| draw(90)).collect(), draw(90));
        let mut model: Vec<f64> = draw(layout.stride());
        model[0] = 1.0;
        let [merged, exact] = [&rows.merged(&[1, 7, 40, 90]), &rows].map(|cells| {
            let level = Level::of_cells(cells, &layout, &Monitor::default());
            let found = level.statistics(Wanted::Sums, &layout, &model).unwrap();
            [found.sums, vec![found.loglik]].concat()
        });
        for (merged, exact) in merged.into_iter().zip(exact) {
            assert!((merged - exact).abs() < 1e-10 * exact.abs(), "{d}: {merged} and {exact}");
        }
    }
}
