use proptest::prelude::*;
use rand::RngExt;
use rand_distr::StandardNormal;

use super::reservoir::Reservoir;
use super::*;
use crate::data::Rows;
use crate::math::random::stream;
use crate::{Columns, Data, Error, Family, Monitor, Options};

fn two_normals(n: usize, seed: u64) -> Vec<f64> {
    let mut random = stream(seed, 0);
    let draw = |i| random.sample::<f64, _>(StandardNormal) + if i < n / 3 { 0.0 } else { 5.0 };
    (0..n).map(draw).collect()
}

fn fit_in_batches(
    values: &[f64],
    options: &Options,
    passes: &mut usize,
) -> crate::Result<crate::Fit> {
    let read = |visit: Visit| {
        *passes += 1;
        values.chunks(30_000).try_for_each(|batch| visit(&Data::points(batch)))
    };
    fit(read, options, &Monitor::default())
}

#[test]
fn batches_give_the_fit_in_memory_in_few_passes() {
    let (values, options, mut passes) = (two_normals(100_000, 0), Options::default(), 0);
    let streamed = fit_in_batches(&values, &options, &mut passes).unwrap();
    let whole = crate::fit(&Data::points(&values), &options, &Monitor::default()).unwrap();
    assert_eq!((streamed.k(), streamed.n()), (2, 100_000.0));
    assert!((streamed.loglik() - whole.loglik()).abs() < 2e-3);
    assert!((2..=4).contains(&passes), "{passes} passes");
}

#[test]
fn a_bad_row_is_counted_over_all_batches() {
    let mut values = vec![1.0; 70_000];
    values[65_432] = -1.0;
    let families = Family::named("gamma").unwrap().into();
    let error = fit_in_batches(&values, &Options { families, ..Options::default() }, &mut 0);
    assert!(matches!(error, Err(Error::Row { row: 65_432, .. })));
}

#[test]
fn a_merged_sample_gives_each_part_its_share_of_the_weight() {
    let mut sample = Reservoir::default();
    for (value, rows, weight) in [(0.0, 90_000, 1.0), (1.0, 10_000, 3.0), (2.0, 2, 30_000.0)] {
        let (values, weights, mut part) =
            (vec![value; rows], vec![weight; rows], Reservoir::default());
        part.offer(
            &Rows::complete(crate::data::Table::new((&values).into(), Some((&weights).into()))),
            4096,
            0,
        );
        sample.merge(&part, 4096);
    }
    let rows = sample.estimate();
    assert_eq!(rows.len(), 4096);
    for (value, total) in [(0.0, 90_000.0), (1.0, 30_000.0), (2.0, 60_000.0)] {
        let weights = rows.weights.iter().zip(&rows.columns[0]).filter(|(_, x)| **x == value);
        let estimate: f64 = weights.map(|(weight, _)| weight).sum();
        assert!((estimate / total - 1.0).abs() < 0.1, "{estimate} for {total}");
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 8,
        rng_seed: proptest::test_runner::RngSeed::Fixed(0),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    /// One normal has a closed form, which cells keep whatever the batches, merges and units.
    #[test]
    fn cells_keep_the_moments(
        sizes in prop::collection::vec(0usize..25_000, 1..6),
        d in 1usize..=3,
        exponent in -30i32..30,
    ) {
        let (options, unit) = (Options { k: 1.into(), ..Options::default() }, 10f64.powi(exponent));
        let (mut total, mut all) = (Sketch::new(&options).unwrap(), Vec::new());
        for (seed, size) in (0..).zip(sizes.into_iter().chain([17_000])) {
            let values: Vec<f64> = two_normals(size * d, seed).iter().map(|x| x * unit).collect();
            let mut part = Sketch::new(&options).unwrap();
            part.update(&Data::points(Columns::from_rows(&values, d).unwrap())).unwrap();
            let copy = Sketch::from_bytes(&part.to_bytes()).unwrap();
            prop_assert!(copy.to_bytes() == part.to_bytes());
            total.merge(&copy).unwrap();
            all.extend(values.into_iter().step_by(d).map(|x| x / unit));
        }
        let n = all.len() as f64;
        let mean = all.iter().sum::<f64>() / n;
        let sd = (all.iter().map(|x| (x - mean).powi(2)).sum::<f64>() / n).sqrt();
        let found = total.fit(&options, None, &Monitor::default()).unwrap();
        let marginal = found.mixture().components()[0].marginal(0);
        prop_assert_eq!(total.n(), n);
        prop_assert!((marginal.mean() / unit - mean).abs() < 1e-9);
        prop_assert!((marginal.sd() / unit - sd).abs() < 1e-9);
    }
}
