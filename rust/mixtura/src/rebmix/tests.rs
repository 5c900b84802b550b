use std::f64::consts::{PI, TAU};

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::bins::{geometric, golden_section};
use super::frame::{Frame, Setup};
use super::rough::Shape;
use super::sample::Sample;
use super::*;
use crate::{Columns, Error, Family, Monitor};

fn with_input<T>(
    columns: &[Vec<f64>],
    weights: Option<&[f64]>,
    family: &str,
    work: impl FnOnce(&Input) -> T,
) -> T {
    let names = crate::mixture::default_names(columns.len());
    let families = vec![Family::named(family).unwrap(); columns.len()];
    let (columns, weights) = (&Columns::new(columns).unwrap(), weights.map(Into::into));
    work(&Input { columns, weights, names: &names, families: &families })
}

#[test]
fn rough_estimates_have_their_worked_values() {
    let cases: [(Shape, f64, f64, &[f64]); 8] = [
        (Shape::Normal, 10.0, 0.2, &[10.0, 1.994711]),
        (Shape::Lognormal, 10.0, 0.2, &[2.339608, 0.195942]),
        (Shape::Weibull, 10.0, 0.2, &[5.553876, 10.392841]),
        (Shape::Gamma, 10.0, 0.2, &[26.147367, 0.397721]),
        (Shape::VonMises, 1.0, 0.8, &[1.0, 4.303179]),
        (Shape::Gumbel, 10.0, 0.2, &[10.0, 1.839397]),
        (Shape::Binomial { trials: 10.0 }, 0.0, 0.3, &[0.113432]),
        (Shape::Poisson, 0.0, 0.3, &[1.203973]),
    ];
    for (shape, y, density, expected) in cases {
        let mut p = expected.iter().map(|_| 0.0).collect::<Vec<_>>();
        shape.rough(y, density, &mut p);
        assert!(p.iter().zip(expected).all(|(a, b)| (a - b).abs() < 1e-6), "{shape:?}: {p:?}");
    }
}

#[test]
fn every_criterion_has_its_worked_value() {
    let expected = [
        ("AIC", 73.64074),
        ("AIC3", 78.64074),
        ("AIC4", 83.64074),
        ("AICc", 77.92646),
        ("BIC", 78.61941),
        ("CAIC", 83.61941),
        ("HQC", 74.61263),
        ("MDL2", 93.59807),
        ("MDL5", 138.53405),
        ("AWE", 114.80661),
        ("CLC", 69.84929),
        ("ICL-BIC", 84.82795),
        ("ICL", 85.30469),
        ("PC", 18.15974),
        ("D", 0.06459),
        ("SSE", 0.53916),
    ];
    let (centres, counts) = (vec![0.0, 1.0, 2.0, 3.0, 4.0], [3.0, 6.0, 3.0, 5.0, 3.0]);
    with_input(&[centres], Some(&counts), "normal", |input| {
        for (name, value) in expected {
            let (criterion, bounds) = (name.parse().unwrap(), vec![Some((-0.5, 4.5))]);
            let settings = Settings { criterion, bounds, ..Settings::default() };
            let sample = Sample::new(input, &settings).unwrap();
            let setup = Setup::new(&sample, &settings);
            let frame = Frame::new(&setup, histogram::cells(&sample, 5, false));
            let found = score::score(&frame, None, &[0.55, 1.0, 0.8, 0.45, 3.2, 0.7]);
            assert!((found.value - value).abs() < 1e-5, "{name}: {}", found.value);
        }
    });
}

#[test]
fn the_grid_is_geometric() {
    assert_eq!(geometric(8, 19, 0.25), [8, 11, 15, 19]);
    assert_eq!(geometric(11, 64, 0.25), [11, 15, 20, 27, 36, 48, 64]);
    assert_eq!(geometric(5, 5, 0.25), [5]);
}

#[test]
fn golden_sections_reach_every_minimum_in_few_tries() {
    for (low, high) in [(1, 1), (3, 7), (20, 36), (100, 500)] {
        for least in low..=high {
            let mut tried = std::collections::BTreeSet::new();
            let losses = |wanted: &[usize]| {
                tried.extend(wanted.iter().copied());
                Ok(wanted.iter().map(|bins| bins.abs_diff(least) as f64).collect())
            };
            golden_section((low, high), losses).unwrap();
            assert!(tried.contains(&least) && tried.len() <= 20, "{least}: {tried:?}");
        }
    }
}

#[test]
fn a_cancelled_search_stops() {
    let monitor = Monitor::new();
    monitor.cancel();
    let column = (0..100).map(f64::from).collect();
    let found =
        with_input(&[column], None, "normal", |x| solutions(x, &Settings::default(), &monitor));
    assert_eq!(found, Err(Error::Interrupted));
}

/// The density at `point` from its distance to every row.
fn by_all_pairs(
    columns: &[Vec<f64>],
    point: &[f64],
    settings: &Settings,
    k: usize,
    period: f64,
) -> f64 {
    let (n, d, range) = (columns[0].len(), columns.len(), 6.0);
    let gaps = |row: usize| (0..d).map(move |a| cells::distance(columns[a][row], point[a], period));
    if settings.preprocessing == Preprocessing::Kde {
        let width = range / k as f64;
        let inside = (0..n).filter(|&row| gaps(row).all(|gap| gap <= width / 2.0)).count();
        return inside as f64 / n as f64 / width.powi(d as i32);
    }
    let mut radii: Vec<f64> = (0..n).map(|row| gaps(row).fold(0.0, f64::hypot)).collect();
    radii.sort_by(f64::total_cmp);
    let tied = radii.iter().filter(|&&radius| radius == 0.0).count();
    let ball = |radius: f64| [2.0, PI, 4.0 * PI / 3.0][d - 1] * radius.powi(d as i32);
    let volume = match tied >= k.max(2) {
        true => ball(radii[tied]) * k as f64 / (tied + 1) as f64,
        false => ball(radii[k.max(2) - 1]),
    };
    k as f64 / n as f64 / volume
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 200, rng_seed: RngSeed::Fixed(0), ..Default::default() })]

    #[test]
    fn rough_estimates_have_the_density_asked_for(ln_y in -20.0..20.0f64, ln_height in -2.0..12.0f64) {
        let (y, density) = (ln_y.exp(), (ln_height - ln_y).exp());
        for name in ["normal", "lognormal", "weibull", "gumbel"] {
            let (family, mut p) = (Family::named(name).unwrap(), [0.0; 2]);
            Shape::of(&family).unwrap().rough(y, density, &mut p);
            prop_assert!((family.law().ln_pdf(&p, y) - density.ln()).abs() < 1e-6, "{name}: {p:?}");
        }
    }

    #[test]
    fn windows_and_neighbours_match_all_pairs(
        rows in prop::collection::vec([0.0..6.0f64, 0.0..6.0, 0.0..6.0], 30..120),
        (d, k) in (1..=3usize, 1..30usize),
        (rounded, angles, windows) in any::<(bool, bool, bool)>(),
    ) {
        let value = |x: f64| if rounded { (x * 2.0).floor() / 2.0 } else { x };
        let columns: Vec<Vec<f64>> = (0..d).map(|a| rows.iter().map(|row| value(row[a])).collect()).collect();
        let settings = Settings {
            preprocessing: if windows { Preprocessing::Kde } else { Preprocessing::Knn },
            bins: Bins::Each(vec![k]),
            bounds: vec![Some((0.0, 6.0)); d],
            ..Settings::default()
        };
        let (family, period) = if angles { ("vonmises", TAU) } else { ("normal", f64::INFINITY) };
        let found = with_input(&columns, None, family, |x| empirical_density(x, &settings, &Monitor::default())).unwrap();
        for (cell, density) in found.densities.iter().enumerate() {
            let point: Vec<f64> = found.points.iter().map(|column| column[cell]).collect();
            prop_assert!((density / by_all_pairs(&columns, &point, &settings, k, period) - 1.0).abs() < 1e-9);
        }
    }
}
