//! Starts, steps and estimates.

use super::{Member, assert_near, check_all};
use crate::family::Subset;
use crate::math::linear::{at, packed_len};
use crate::math::simd::{BLOCK, InstructionSet};

fn loglik(member: &Member, values: &[f64]) -> f64 {
    values.iter().map(|&x| member.law().ln_pdf(&member.p, x)).sum()
}

fn fitted(member: &Member, values: &[f64]) -> Member {
    let p = member.family.most_likely(values, &vec![0.5; values.len()]);
    Member { family: member.family.clone(), p: p.unwrap_or_else(|| panic!("no fit: {member:?}")) }
}

#[test]
fn maximum_likelihood_recovers_the_parameters() {
    check_all(|member| {
        let values = member.draws(4000);
        let fit = fitted(member, &values);
        // Twice the gain is chi-squared, so a small one puts the fit within its error of the truth.
        let gain = loglik(&fit, &values) - loglik(member, &values);
        assert!((0.0..9.0).contains(&gain), "{fit:?} gains {gain} on {member:?}");
        for i in fit.moving() {
            let slope = fit.slope(i, |moved| loglik(moved, &values)) / 4000.0;
            assert_near!(slope, 0.0, 1e-6, "{fit:?}, {i}");
        }
    });
}

#[test]
fn estimates_hold_with_an_outlier_and_fail_without_a_maximum() {
    for name in ["weibull", "gumbel", "gamma", "student", "negative_binomial"] {
        let mut values = Member::of("poisson", &[50.0]).draws(5000);
        values.extend([1.0, 1e5]);
        let fit = fitted(&Member::of(name, &[]), &values);
        for i in fit.moving() {
            assert_near!(
                fit.slope(i, |moved| loglik(moved, &values)) / 5000.0,
                0.0,
                1e-6,
                "{fit:?}"
            );
        }
    }
    let weibull = Member::of("weibull", &[]).family;
    assert_eq!(weibull.most_likely(&[2.0, 2.0, 3.0], &[1.0, 1.0, 0.0]), None);
    assert_eq!(weibull.most_likely(&[2.0, -1.0], &[1.0, 1.0]), None);
    assert_eq!(weibull.most_likely(&[], &[]), None);
    let dirac = Member::of("dirac", &[]).family;
    let (centres, weights, mut mode) = (&[1.5, 4.0, 1.5], &[1.0, 1.5, 1.0], [0.0]);
    assert_eq!(dirac.most_likely(centres, weights), None);
    dirac.law().start(Subset { centres, spreads: &[0.0; 3], weights }, 0.0, &mut mode);
    assert_eq!(mode, [1.5]);
}

#[test]
fn plain_steps_reach_the_maximum_from_far_away() {
    let set = InstructionSet::current();
    check_all(|member| {
        let values = member.draws(BLOCK);
        let (block, best) =
            (member.block(set, &values, 0.0), loglik(&fitted(member, &values), &values));
        for (i, units) in member.moving().flat_map(|i| [(i, -4.0), (i, 4.0)]) {
            let mut moving = member.moved(i, units);
            for _ in 0..80 {
                let score = moving.mean_score(set, &block);
                member.law().maximise(&mut moving.p, &score);
            }
            assert_near!(loglik(&moving, &values) - best, 0.0, 1e-5, "{member:?}, {i}, {units}");
        }
    });
}

#[test]
fn a_scoring_step_climbs_and_leaves_fixed_parameters() {
    let set = InstructionSet::current();
    check_all(|member| {
        let values = member.draws(BLOCK);
        for i in member.moving() {
            let before = member.moved(i, 0.3);
            let fixed: Vec<bool> = (0..member.p.len()).map(|other| other != i).collect();
            let mut after = before.clone();
            let score = before.mean_score(set, &member.block(set, &values, 0.0));
            member.law().scoring_step(&mut after.p, &score, &fixed);
            assert!(loglik(&after, &values) > loglik(&before, &values), "{member:?}, {i}");
            after.p[i] = before.p[i];
            assert_eq!(after.p, before.p);
        }
    });
}

#[test]
fn information_is_near_the_variance_of_the_score() {
    let set = InstructionSet::current();
    check_all(|member| {
        let (law, d) = (member.law(), member.p.len());
        if !law.is_smooth() {
            return;
        }
        let spread = law.centre_and_spread(&member.p).1;
        let unit =
            |i: usize| if law.parameters()[i].link == super::Link::Identity { spread } else { 1.0 };
        let score = |&x: &f64| member.mean_score(set, &member.block(set, &[x], 0.0));
        let scores: Vec<Vec<f64>> = member.draws(10_000).iter().map(score).collect();
        let mut information = vec![0.0; packed_len(d)];
        law.information(&member.p, &mut information);
        for (a, b) in crate::math::linear::entries(d) {
            let found: f64 = scores.iter().map(|s| s[a] * unit(a) * (s[b] * unit(b)) / 1e4).sum();
            let size = (information[at(a, a)] * information[at(b, b)]).sqrt();
            assert_near!(found / size, information[at(a, b)] / size, 0.3, "{member:?}, {a}, {b}");
        }
    });
}

#[test]
fn place_inverts_centre_and_spread_and_widen_reaches_the_floor() {
    check_all(|member| {
        let law = member.law();
        let (centre, spread) = law.centre_and_spread(&member.p);
        let mut p = vec![f64::NAN; member.p.len()];
        law.place(centre, spread, &mut p);
        if law.levels().is_none() && spread > 0.0 {
            let found = law.centre_and_spread(&p);
            assert_near!((found.0 - centre) / spread, 0.0, 1e-8, "{member:?}");
            assert_near!(found.1 / spread, 1.0, 1e-8, "{member:?}");
        }
        if !law.is_discrete() {
            law.widen(&mut p, 1.1 * spread);
            assert_near!(law.centre_and_spread(&p).1 / spread, 1.1, 1e-8, "{member:?}");
        }
    });
}

#[test]
fn wild_input_leaves_valid_parameters() {
    const WILD: [f64; 9] = [0.0, 1e-300, 1e-9, 1.0, -1.0, 1e9, -1e9, 1e300, -1e300];
    check_all(|member| {
        let (law, d) = (member.law(), member.p.len());
        let check = |what: &str, change: &dyn Fn(&mut [f64])| {
            let mut p = member.p.clone();
            change(&mut p);
            let (centre, spread) = law.centre_and_spread(&p);
            let finite = law.constants(&p).iter().chain([&centre]).all(|x| !x.is_nan());
            assert!(
                law.validate(&p).is_ok() && finite && spread >= 0.0,
                "{member:?}, {what}: {p:?}"
            );
        };
        for (a, b) in WILD.into_iter().flat_map(|a| WILD.map(|b| (a, b))) {
            let score = &[a, b, a].repeat(d)[..d];
            check("place", &|p| law.place(a, b.abs(), p));
            check("maximise", &|p| law.maximise(p, score));
            if law.levels().is_none() {
                check("scoring", &|p| law.scoring_step(p, score, &[]));
            }
            check("restrain", &|p| {
                p.copy_from_slice(&[a * 1e10, b / a, a].repeat(d)[..d]);
                law.restrain(p);
            });
        }
        let centre = [law.axis().position(member.draws(1)[0])];
        let single = Subset { centres: &centre, spreads: &[0.0], weights: &[2.0] };
        check("start", &|p| law.start(single, 0.0, p));
    });
}
