//! Growing, pruning and racing, on groups whose best model is known.

use rand::RngExt;
use rand_distr::StandardNormal;

use super::ladder::Ladder;
use super::race::race;
use super::tier::SearchTier;
use super::{Options, Scorer, checked_variants};
use crate::data::{Data, Missing, Summary};
use crate::em::{Problem, Stop, TierSource};
use crate::family::Family;
use crate::math::random::stream;
use crate::mixture::Columns;
use crate::runtime::Monitor;
use crate::tuning::race::FULL;

/// Calls `check` with an empty ladder, on round groups of 100 rows whose first column has these means.
fn on_groups(means: &[f64], check: impl Fn(&mut Ladder, &SearchTier)) {
    let mut random = stream(1, 0);
    let centres = means.iter().flat_map(|&mean| [[mean, 0.0]; 100]).flatten();
    let values: Vec<f64> = centres.map(|x| x + random.sample::<f64, _>(StandardNormal)).collect();
    let data = Data::points(Columns::from_rows(&values, 2).unwrap());
    let (checked, options) = (data.check(Missing::Use).unwrap(), &Options::default());
    let variant = &checked_variants(vec![vec![Family::normal(); 2]], &checked, options).unwrap()[0];
    let summary = Summary::new(&checked, &variant.request(options));
    let plain = Problem::plain(variant.layout(), None, summary.resolutions.clone());
    let problem = &Problem { covariance: variant.covariance, ..plain };
    let monitor = &Monitor::default();
    let scorer = &Scorer::new(options.criterion, None, &problem.layout, false).unwrap();
    let source = TierSource::new(&summary.tiers[0], &problem.layout, None, monitor);
    let tiers = SearchTier::linked(&[(&summary.tiers[0], &source)], [problem; 2], false);
    let (wanted, most, lookahead, rungs) = (None, 100, 3, Vec::new());
    let mut ladder = Ladder {
        problem,
        scorer,
        options,
        monitor,
        wanted,
        most,
        lookahead,
        rungs,
        least_merge: None,
    };
    check(&mut ladder, &tiers[0]);
}

/// Round components of equal weight, at these means of the first column.
fn start_at(means: &[f64]) -> Vec<f64> {
    means.iter().flat_map(|&mean| [1.0 / means.len() as f64, mean, 0.0, 1.0, 0.0, 1.0]).collect()
}

#[track_caller]
fn assert_means(model: &[f64], expected: &[f64]) {
    let mut means: Vec<f64> = model.chunks(6).map(|component| component[1]).collect();
    means.sort_by(f64::total_cmp);
    assert_eq!(means.len(), expected.len());
    assert!(means.iter().zip(expected).all(|(a, b)| (a - b).abs() < 0.4), "{means:?}");
}

#[test]
fn growing_splits_the_component_that_holds_two_groups() {
    on_groups(&[0.0, 8.0, 40.0], |ladder, tier| {
        ladder.enter(tier, vec![start_at(&[4.0, 40.0])]).unwrap();
        assert!(ladder.grow(tier, 2, FULL, false).unwrap());
        assert_means(&ladder.rung(3).unwrap().iterate.model, &[0.0, 8.0, 40.0]);
    });
}

#[test]
fn pruning_repairs_the_size_below() {
    on_groups(&[0.0, 20.0, 40.0], |ladder, tier| {
        let starts = vec![start_at(&[-0.5, 0.5, 30.0]), start_at(&[-0.5, 0.5, 20.0, 40.0])];
        ladder.enter(tier, starts).unwrap();
        assert_eq!(ladder.best(), Some(4));
        assert!(ladder.prune(tier, 4, FULL).unwrap());
        assert_eq!(ladder.best(), Some(3));
        assert_means(&ladder.rung(3).unwrap().iterate.model, &[0.0, 20.0, 40.0]);
    });
}

#[test]
fn the_best_start_wins_a_race_from_any_place() {
    on_groups(&[0.0, 20.0, 40.0], |ladder, tier| {
        for place in 0..3 {
            let mut starts = [[3.0, 17.0, 44.0], [-0.5, 0.5, 30.0], [10.0, 39.5, 40.5]];
            starts.rotate_right(place);
            let starts = starts.iter().map(|means| start_at(means)).collect();
            let winner =
                race(ladder.problem, tier.source, starts, 1, Stop::new(0.01, 100)).unwrap();
            assert!(winner.converged());
            assert_means(winner.model(), &[0.0, 20.0, 40.0]);
        }
    });
}

#[test]
fn the_search_ends_three_sizes_past_the_best() {
    on_groups(&[0.0, 9.0, 18.0, 27.0], |ladder, tier| {
        ladder.search(tier).unwrap();
        assert_eq!((ladder.best(), ladder.rungs.len() - 1), (Some(4), 7));
    });
}

#[test]
fn a_group_in_two_halves_is_merged_and_no_others() {
    on_groups(&[0.0, 20.0, 40.0], |ladder, tier| {
        ladder.enter(tier, vec![start_at(&[-0.5, 0.5, 20.0, 40.0])]).unwrap();
        ladder.shed_by_merges(tier).unwrap();
        assert_eq!(ladder.best(), Some(3));
        assert_means(&ladder.rung(3).unwrap().iterate.model, &[0.0, 20.0, 40.0]);
    });
}
